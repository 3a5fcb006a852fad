"""Space-time fields: a value in every cell, driven by shocks that are correlated over the map."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from helpers.engines.laplace.blocks import Block, Shocks, State, Values, identity
from helpers.engines.laplace.cholesky import Precision
from helpers.engines.laplace.layout import Layout
from helpers.models.hyperpriors import (
    Hyperparameter,
    Setting,
    dependence_parameter,
    scale_parameter,
)
from helpers.models.state_space import Field

_CELLS = ("time", "area")


class SpatialPrecision:
    """R = a I + b (D - W), with a and b set by a dependence φ between 0 and 1."""

    def __init__(self, incidence: sparse.csr_array, structure: str) -> None:
        self.incidence, self.structure = incidence, structure
        self.n_pairs, self.n_areas = incidence.shape
        self._precision = Precision(sparse.vstack([identity(self.n_areas), incidence]))
        self.log_determinant = lru_cache(64)(self._log_determinant)
        self._largest = 1.0
        if structure == "generic1" and incidence.nnz:
            start = np.random.default_rng(0).normal(size=self.n_areas)
            self._largest = eigsh(incidence.T @ incidence, 1, which="LA", v0=start)[0][0]

    def coefficients(self, dependence: float) -> tuple[float, float]:
        if self.structure == "leroux":
            return 1 - dependence, dependence
        return 1.0, -dependence / self._largest

    def _log_determinant(self, dependence: float) -> float:
        counts = [self.n_areas, self.n_pairs]
        self._precision.factorise(np.repeat(self.coefficients(dependence), counts))
        return self._precision.log_determinant()


@dataclass(frozen=True, eq=False)
class SpatialShocks(Shocks):
    """At each time, the areas' elements of `operator @ x` are N(0, `scale`² R⁻¹)."""

    dependence: Hyperparameter
    spatial: SpatialPrecision

    @property
    def n_times(self) -> int:
        return self.operator.shape[0] // self.spatial.n_areas

    def hyperparameters(self) -> list[Hyperparameter]:
        return [self.scale, self.dependence]

    def rows(self) -> list[sparse.sparray]:
        across_borders = sparse.kron(identity(self.n_times), self.spatial.incidence, "csr")
        return [self.operator, across_borders @ self.operator]

    def weights(self, values: Values) -> list[float]:
        coefficients = self.spatial.coefficients(values[self.dependence.name])
        return [part / values[self.scale.name] ** 2 for part in coefficients]

    def log_normaliser(self, values: Values) -> float:
        log_determinant = self.spatial.log_determinant(values[self.dependence.name])
        return super().log_normaliser(values) + self.n_times * log_determinant / 2


def field_block(part: Field, layout: Layout) -> Block:
    n_areas, n_cells = layout.n_areas, layout.y.size
    spatial = SpatialPrecision(layout.incidence, part.structure)

    def driven(operator: sparse.sparray, name: str, scale: Setting, dependence: Setting) -> Shocks:
        size = scale_parameter(f"{name}_scale", scale, layout.typical)
        if dependence == 0 or (dependence is None and not layout.incidence.nnz):
            return Shocks(operator, size)
        link = dependence_parameter(f"{name}_dependence", dependence)
        return SpatialShocks(operator, size, link, spatial)

    x = identity(n_cells * max(part.order, 1))
    field, slope = x[:n_cells], x[n_cells:]
    earlier = sparse.eye_array(n_cells, k=-n_areas, format="csr")
    states = [State(part.name, field, _CELLS)]
    change = field if part.order == 0 else field - earlier @ field
    others = []
    if part.order == 2:
        name = f"{part.name}_slope"
        change = change - earlier @ slope
        states.append(State(name, slope, _CELLS))
        steps = slope - earlier @ slope
        others.append(driven(steps, name, part.slope_scale, part.slope_dependence))
    if part.start_scale is not None:
        start = scale_parameter(f"{part.name}_start_scale", part.start_scale, layout.typical)
        others.append(Shocks(change[:n_areas], start))
        change = change[n_areas:]
    shocks = [driven(change, part.name, part.scale, part.dependence), *others]
    return Block(field, states, shocks)
