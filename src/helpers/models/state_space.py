"""State-space models as sums of components (Ruiz-Cárdenas, Krainski and Rue 2010).

Each `scale` is the standard deviation of one step's shock. It may be a prior, a fixed number, or
None for the default prior. A scale of 0 removes the shocks, so that the component stays as it is.
"""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, NoReturn

import numpy as np

from helpers.errors import InputError
from helpers.fields.spectrum import eigenbasis
from helpers.models.base import CELLS, Model, Values
from helpers.models.counts import LARGEST_MEAN, draw_counts
from helpers.models.hyperpriors import Described, Prior, Setting, rebuild
from helpers.panel import Panel

type Dimensions = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Future:
    """Posterior draws to carry `horizon` steps on. Arrays are over (sample, time, area)."""

    panel: Panel
    draws: Values
    horizon: int
    rng: np.random.Generator

    def last(self, name: str, count: int = 1) -> np.ndarray:
        values = self.draws[name]
        return values.reshape(*values.shape, *[1] * (3 - values.ndim))[:, -count:]

    def shocks(self, name: str, setting: Setting, n_areas: int = 1) -> np.ndarray:
        noise = self.rng.standard_normal((len(self.draws["mean"]), self.horizon, n_areas))
        return noise * self.value(name, setting)

    def value(self, name: str, setting: Setting) -> Any:
        return self.last(name) if name in self.draws else setting or 0.0


class Component(Described):
    """A term of the predictor. Join several with `+`."""

    def __add__(self, other: Component) -> Component:
        if not isinstance(other, Component):
            return NotImplemented
        return Sum((*self._parts(), *other._parts()))

    def _parts(self) -> tuple[Component, ...]:
        return (self,)

    def _outputs(self, panel: Panel) -> Dimensions:
        """The states, and the hyperparameters that are not fixed."""
        raise NotImplementedError

    def _ahead(self, future: Future) -> np.ndarray:
        """What the component adds to the predictor at the coming times."""
        raise NotImplementedError


@dataclass(frozen=True)
class Sum(Component):
    parts: tuple[Component, ...]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def _parts(self) -> tuple[Component, ...]:
        return self.parts


@dataclass(frozen=True, kw_only=True)
class Level(Component):
    """A random walk, level[t] = level[t-1] + shock. With scale 0 it is an intercept."""

    scale: Setting = None

    def _outputs(self, panel: Panel) -> Dimensions:
        return {"level": _over_time(self.scale), **_free({"level_scale": self.scale})}

    def _ahead(self, future: Future) -> np.ndarray:
        return future.last("level") + future.shocks("level_scale", self.scale).cumsum(axis=1)


@dataclass(frozen=True)
class Regression(Component):
    """effect[t] · covariate, where the effect is a random walk, or with scale 0 a constant."""

    covariate: str
    _: KW_ONLY
    scale: Setting = None

    def _outputs(self, panel: Panel) -> Dimensions:
        name = self.covariate
        return {f"{name}_effect": _over_time(self.scale), **_free({f"{name}_scale": self.scale})}

    def _ahead(self, future: Future) -> np.ndarray:
        name, panel = self.covariate, future.panel
        steps = future.shocks(f"{name}_scale", self.scale).cumsum(axis=1)
        latest = panel.covariates[name].broadcast_like(panel.counts).isel(time=-1).values
        return (future.last(f"{name}_effect") + steps) * latest


@dataclass(frozen=True, kw_only=True)
class Trend(Component):
    """level[t] = level[t-1] + slope[t-1] + shock, where the slope is a random walk."""

    level_scale: Setting = None
    slope_scale: Setting = None

    def _outputs(self, panel: Panel) -> Dimensions:
        scales = _free({"level_scale": self.level_scale, "slope_scale": self.slope_scale})
        return {"level": ("time",), "slope": _over_time(self.slope_scale), **scales}

    def _ahead(self, future: Future) -> np.ndarray:
        slope = _lagged_walk(future.last("slope"), future.shocks("slope_scale", self.slope_scale))
        steps = slope + future.shocks("level_scale", self.level_scale)
        return future.last("level") + steps.cumsum(axis=1)


@dataclass(frozen=True)
class Season(Component):
    """A dummy season: any `period` consecutive values add up to a shock."""

    period: int
    _: KW_ONLY
    scale: Setting = None
    name: str = "season"

    def _outputs(self, panel: Panel) -> Dimensions:
        return {self.name: ("time",), **_free({f"{self.name}_scale": self.scale})}

    def _ahead(self, future: Future) -> np.ndarray:
        kept = self.period - 1
        path = np.hstack(
            [future.last(self.name, kept), future.shocks(f"{self.name}_scale", self.scale)]
        )
        for step in range(future.horizon):
            path[:, kept + step] -= path[:, step : kept + step].sum(axis=1)
        return path[:, kept:]


@dataclass(frozen=True)
class Harmonic(Component):
    """A wave: the pair (wave, partner) turns by 2π / `period` each step, and then takes shocks.

    The two share one scale unless `partner_scale` is given.
    """

    period: float
    _: KW_ONLY
    scale: Setting = None
    partner_scale: Setting = None
    name: str = "wave"

    def _outputs(self, panel: Panel) -> Dimensions:
        scales = _free({f"{self.name}_scale": self.scale} | dict([self._partner_setting()]))
        return {self.name: ("time",), f"{self.name}_partner": ("time",), **scales}

    def _ahead(self, future: Future) -> np.ndarray:
        # As a complex number, the pair turns when it is multiplied by `turns`.
        turns = np.exp(-1j * math.tau / self.period * np.arange(1, future.horizon + 1))[:, None]
        pair = future.last(self.name) + 1j * future.last(f"{self.name}_partner")
        shocks = future.shocks(f"{self.name}_scale", self.scale)
        shocks = shocks + 1j * future.shocks(*self._partner_setting())
        return (turns * (pair + (shocks / turns).cumsum(axis=1))).real

    def _partner_setting(self) -> tuple[str, Setting]:
        if self.partner_scale is None:
            return f"{self.name}_scale", self.scale
        return f"{self.name}_partner_scale", self.partner_scale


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

    def _outputs(self, panel: Panel) -> Dimensions:
        outputs: Dimensions = {}
        for name, scale, dependence in self._layers():
            outputs |= {name: CELLS, **_free({f"{name}_scale": scale})}
            if panel.graph.edges or dependence is not None:
                outputs |= _free({f"{name}_dependence": dependence})
        return outputs | _free({f"{self.name}_start_scale": self.start_scale or 0})

    def _ahead(self, future: Future) -> np.ndarray:
        values, vectors = eigenbasis(future.panel.graph)
        slope = values - 1 if self.structure == "leroux" else -values / (values.max() or 1)
        shocks = []
        for name, scale, dependence in self._layers():
            precision = 1 + future.value(f"{name}_dependence", dependence) * slope
            noise = future.shocks(f"{name}_scale", scale, len(values))
            shocks.append((noise @ vectors / np.sqrt(precision)) @ vectors.T)
        if self.order == 2:
            shocks[0] += _lagged_walk(future.last(f"{self.name}_slope"), shocks[1])
        return future.last(self.name) + shocks[0].cumsum(axis=1) if self.order else shocks[0]

    def _layers(self) -> list[tuple[str, Setting, Setting]]:
        slope = (f"{self.name}_slope", self.slope_scale, self.slope_dependence)
        return [(self.name, self.scale, self.dependence), slope][: max(self.order, 1)]


@dataclass(frozen=True)
class StateSpace(Model):
    """Poisson counts, with log mean = log exposure + the sum of `components`.

    The exposure is the panel's expected counts, or else its population, or else 1.
    """

    name: ClassVar[str] = "state-space"
    components: Component

    def __post_init__(self) -> None:
        object.__setattr__(self, "components", rebuild(self.components))
        if not isinstance(self.components, Component):
            raise InputError(
                f"StateSpace takes components, such as Level() + Season(12): {self.components!r}."
            )

    def outputs(self, panel: Panel) -> Dimensions:
        parts = (part._outputs(panel) for part in self.components._parts())
        return {name: dims for part in parts for name, dims in part.items()} | {"mean": CELLS}

    def forecast(
        self, panel: Panel, draws: Values, horizon: int, rng: np.random.Generator
    ) -> Values:
        future, exposure = Future(panel, draws, horizon, rng), exposure_of(panel)[-1]
        log_mean = np.log(exposure) + sum(part._ahead(future) for part in self.components._parts())
        mean = np.exp(np.minimum(log_mean, np.log(LARGEST_MEAN)))
        return {"count": draw_counts(mean, None, rng), "mean": mean}

    def simulate(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "A state-space model starts from flat priors, which cannot be simulated. Fit it, and "
            "use the posterior predictive draws."
        )

    def pymc(self, panel: Panel) -> NoReturn:
        raise InputError(
            "A state-space model has no PyMC or Stan version. Fit it with engine='laplace', and "
            "add check=False to see a fit that fails its check."
        )

    stan_data = pymc

    @property
    def stan_file(self) -> Path:
        return self.pymc(None)  # type: ignore[arg-type]


def exposure_of(panel: Panel) -> np.ndarray:
    exposure = panel.population if panel.expected is None else panel.expected
    return np.broadcast_to(1.0 if exposure is None else exposure.values, panel.shape)


def _free(settings: dict[str, Setting]) -> Dimensions:
    return {name: () for name, x in settings.items() if x is None or isinstance(x, Prior)}


def _over_time(scale: Setting) -> tuple[str, ...]:
    return () if scale == 0 else ("time",)


def _lagged_walk(start: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """A random walk's value just before each shock."""
    return start + shocks.cumsum(axis=1) - shocks
