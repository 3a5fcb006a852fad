"""Space-time fields: a value in every cell, driven by shocks that are correlated over the map."""

from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from helpers.engines.laplace.blocks import Block, Component, Shocks, State, Values, identity
from helpers.engines.laplace.cholesky import Precision
from helpers.engines.laplace.layout import Layout
from helpers.engines.laplace.priors import (
    Hyperparameter,
    Setting,
    dependence_parameter,
    scale_parameter,
)
from helpers.errors import InputError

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


@dataclass(frozen=True)
class Field(Component):
    """A field whose shocks are N(0, `scale`² R⁻¹) over the areas at each time.

        order 0    field[t] = shock
        order 1    field[t] = field[t-1] + shock
        order 2    field[t] = field[t-1] + slope[t-1] + shock, and the slope is a field of order 1

    With `dependence` φ, the `leroux` structure is R = (1 - φ) I + φ (D - W), which makes
    neighbours alike. `generic1`, as in R-INLA, is R = I - φ (D - W) / λ_max, which makes them
    differ. The field's first values are one shock, or with `start_scale` independent of each other
    with that standard deviation.
    """

    order: int = 1
    _: KW_ONLY
    scale: Setting = None
    dependence: Setting = None
    slope_scale: Setting = None
    slope_dependence: Setting = None
    start_scale: Setting = None
    structure: Literal["leroux", "generic1"] = "leroux"
    name: str = "field"

    def __post_init__(self) -> None:
        if self.order not in (0, 1, 2):
            raise InputError(f"A Field's order must be 0, 1 or 2, but is {self.order!r}.")
        if self.structure not in ("leroux", "generic1"):
            raise InputError(f"structure must be leroux or generic1, not {self.structure!r}.")
        if self.order < 2 and (self.slope_scale, self.slope_dependence) != (None, None):
            raise InputError("Only a Field of order 2 has a slope. Give order=2.")

    def _blocks(self, layout: Layout) -> list[Block]:
        n_areas, n_cells = layout.n_areas, layout.y.size
        spatial = SpatialPrecision(layout.incidence, self.structure)

        def driven(
            operator: sparse.sparray, name: str, scale: Setting, dependence: Setting
        ) -> Shocks:
            size = scale_parameter(f"{name}_scale", scale, layout.typical)
            if dependence == 0 or (dependence is None and not layout.incidence.nnz):
                return Shocks(operator, size)
            link = dependence_parameter(f"{name}_dependence", dependence)
            return SpatialShocks(operator, size, link, spatial)

        x = identity(n_cells * max(self.order, 1))
        field, slope = x[:n_cells], x[n_cells:]
        earlier = sparse.eye_array(n_cells, k=-n_areas, format="csr")
        states = [State(self.name, field, _CELLS)]
        change = field if self.order == 0 else field - earlier @ field
        others = []
        if self.order == 2:
            name = f"{self.name}_slope"
            change = change - earlier @ slope
            states.append(State(name, slope, _CELLS))
            steps = slope - earlier @ slope
            others.append(driven(steps, name, self.slope_scale, self.slope_dependence))
        if self.start_scale is not None:
            start = scale_parameter(f"{self.name}_start_scale", self.start_scale, layout.typical)
            others.append(Shocks(change[:n_areas], start))
            change = change[n_areas:]
        shocks = [driven(change, self.name, self.scale, self.dependence), *others]
        return [Block(field, states, shocks)]
