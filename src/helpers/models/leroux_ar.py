"""A growth rate and a baseline for every area and week (Alaimo Di Loro, Böhning and Sahu)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from helpers.errors import InputError
from helpers.fields import leroux
from helpers.fields.spectrum import eigenbasis
from helpers.models import counts, lags
from helpers.models.base import CELLS, Model, Values
from helpers.models.design import build_design
from helpers.models.leroux.coordinates import centres, dispersed_start, pinning, shock_frame
from helpers.models.leroux.dynamics import run_forward
from helpers.models.leroux.inputs import (
    CONSTRAINT_SD,
    INTERCEPT_MEAN,
    SCALE_SD,
    Inputs,
    build_inputs,
)
from helpers.panel import Panel
from helpers.settings import Engine, Profile, Sampling

if TYPE_CHECKING:
    import pymc as pm

_BOTH = ("growth", "baseline")
_FIELDS = {"a": (), "b": ("growth",), "c": ("baseline",), "d": _BOTH, "e": _BOTH}
_STAN_FILES = {"ridge": "leroux_ar", "paper": "leroux_ar_plain", "shocks": "leroux_ar_shocks"}


@dataclass(frozen=True, kw_only=True)
class LerouxAR(Model):
    """y ~ Poisson((A r + b) d), with a Leroux-AR field of mean zero in each of log r and log b.

        A = Σ_k lag_weight[k] y[t-k, i]
        log r = growth_intercept + Σ growth_effect x + growth_field
        log b = log(population / 10,000) + baseline_intercept + baseline_field
        d = 1 - (cases in the previous `immunity` steps) / population

    specification: `a` has no field, `b` the growth field, `c` the baseline field, `d` both, and
        `e` both but no covariates.
    parameterisation: `ridge` samples fast and `paper` reads easily. `shocks` is for NUTS on small
        counts, with both fields. The posterior is the same.
    normalised: the paper's penalty on each field's mean also favours small scales, smoothing and
        persistence. True cancels that, so that their priors are exactly the stated ones.
    """

    name: ClassVar[str] = "leroux-ar"
    specification: Literal["a", "b", "c", "d", "e"] = "d"
    lags: int = 3
    immunity: int = 30
    parameterisation: Literal["ridge", "paper", "shocks"] = "ridge"
    normalised: bool = False

    def __post_init__(self) -> None:
        lags.check_lags(self.lags)
        if self.specification not in _FIELDS:
            raise InputError(f"specification must be a, b, c, d or e, not {self.specification!r}.")
        if self.parameterisation not in _STAN_FILES:
            raise InputError(
                f"parameterisation must be ridge, paper or shocks, not {self.parameterisation!r}."
            )
        if self.parameterisation == "shocks" and _FIELDS[self.specification] != _BOTH:
            raise InputError("The shocks parameterisation needs both fields: specification d or e.")
        if self.immunity < 0:
            raise InputError(f"immunity must be 0 (none) or more steps, but is {self.immunity}.")

    @property
    def n_lags(self) -> int:
        return self.lags

    @property
    def stan_file(self) -> Path:
        return super().stan_file.with_stem(_STAN_FILES[self.parameterisation])

    def prepare(self, panel: Panel) -> Panel:
        return super().prepare(panel.with_covariates([]) if self.specification == "e" else panel)

    def inputs(self, panel: Panel) -> Inputs:
        """The arrays that the model is computed from."""
        return build_inputs(
            panel,
            self.observed(panel),
            n_lags=self.lags,
            immunity=self.immunity,
            fields=_FIELDS[self.specification],
            normalised=self.normalised,
        )

    def sampling_for(self, engine: Engine, profile: Profile) -> Sampling:
        if self.parameterisation == "shocks":
            usual = self.sampling(profile)
            return replace(usual, draws=2 * usual.draws, thin=3, target_accept=0.97)
        if engine != "pymc" or not self._has_own_sampler:
            return self.sampling(profile)
        if profile == "quick":
            return Sampling(draws=250, tune=400, thin=8, max_depth=6)
        return Sampling(draws=500, tune=600, thin=14, max_depth=6)

    def outputs(self, panel: Panel) -> dict[str, tuple[str, ...]]:
        outputs: dict[str, tuple[str, ...]] = {"growth_intercept": ()}
        if len(panel.covariates):
            outputs["growth_effect"] = ("covariate",)
        outputs["baseline_intercept"] = ()
        for field in _FIELDS[self.specification]:
            outputs |= {f"{field}_{name}": () for name in leroux.PARAMETERS}
            outputs[f"{field}_field"] = CELLS
        if self.lags > 1:
            outputs["lag_weight"] = ("lag",)
        return outputs | {"mean": CELLS}

    def pymc(self, panel: Panel) -> pm.Model:
        from helpers.models.leroux.plain import plain_model
        from helpers.models.leroux.ridge import ridge_model
        from helpers.models.leroux.shocks import shock_model

        builders = {"ridge": ridge_model, "paper": plain_model, "shocks": shock_model}
        return builders[self.parameterisation](self.inputs(panel), self.coords(panel))

    def stan_data(self, panel: Panel) -> dict[str, Any]:
        inputs, frame = self.inputs(panel), {}
        if self.parameterisation == "shocks":
            frame = shock_frame(inputs) | {"maps": eigenbasis(panel.graph)[1].T}
        return {
            **frame,
            **counts.stan_observations(panel, inputs.observed),
            **inputs.design.stan_data(),
            **leroux.stan_graph(panel.graph),
            **{f"has_{field}": int(field in inputs.fields) for field in _BOTH},
            "n_lags": self.lags,
            "lagged": inputs.lagged,
            "susceptible": inputs.susceptible,
            "baseline_offset": np.broadcast_to(inputs.offset, panel.shape).copy(),
            "centres": centres(inputs),
            **dict(zip(("rate", "grip"), pinning(inputs), strict=True)),
            "normalised": int(self.normalised),
        }

    def initial_values(self, panel: Panel, rng: np.random.Generator) -> Values:
        return dispersed_start(self.inputs(panel), rng)

    def simulate(
        self, panel: Panel, rng: np.random.Generator, parameters: Values | None = None
    ) -> tuple[Panel, Values]:
        design, n_times = build_design(panel), len(panel.times)
        truth: dict[str, Any] = {
            "growth_effect": rng.normal(size=len(design.names)) / design.spread,
            "baseline_intercept": rng.normal(INTERCEPT_MEAN["baseline"]),
            "lag_weight": rng.dirichlet(np.ones(self.lags)),
        } | (parameters or {})
        centring = design.centre @ truth["growth_effect"]
        truth.setdefault("growth_intercept", rng.normal(INTERCEPT_MEAN["growth"]) - centring)
        for field in _FIELDS[self.specification]:
            drawn = self._draw_field_parameters(field, panel, rng)
            prior = {name: truth.setdefault(f"{field}_{name}", x) for name, x in drawn.items()}
            values = leroux.draw_with_mean_zero(panel.graph, n_times, rng=rng, **prior)
            truth.setdefault(f"{field}_field", values)

        truth = {name: np.asarray(truth[name]) for name in self.outputs(panel) if name != "mean"}
        one_draw = {name: value[None] for name, value in truth.items()}
        past = lags.filled_counts(panel)[:-n_times]
        path = run_forward(panel, one_draw, past, design.supplied, self.immunity, rng)
        simulated = panel.replace(counts=panel.counts.copy(data=path["count"][0]), simulated=True)
        return simulated, truth | {"mean": path["mean"][0]}

    def forecast(
        self, panel: Panel, draws: Values, horizon: int, rng: np.random.Generator
    ) -> Values:
        fields = {
            f"{field}_field": leroux.continue_field(
                panel.graph, draws, f"{field}_field", field, horizon, rng
            )
            for field in _FIELDS[self.specification]
        }
        covariates = build_design(panel).supplied[[-1] * horizon]
        past = lags.filled_counts(panel)
        return fields | run_forward(panel, draws | fields, past, covariates, self.immunity, rng)

    @property
    def _has_own_sampler(self) -> bool:
        return self.parameterisation == "ridge" and _FIELDS[self.specification] == _BOTH

    def _draw_field_parameters(
        self, field: str, panel: Panel, rng: np.random.Generator
    ) -> dict[str, float]:
        """From the stated priors, reweighted by rejection as the paper's constraint does."""
        while True:
            drawn = rng.uniform(), rng.uniform(), abs(rng.normal(0, SCALE_SD[field]))
            variance = leroux.variance_of_mean(panel.shape, *drawn)
            if self.normalised or rng.uniform() < (1 + variance / CONSTRAINT_SD**2) ** -0.5:
                return dict(zip(leroux.PARAMETERS, drawn, strict=True))
