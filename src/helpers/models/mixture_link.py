"""Switching between endemic and epidemic phases by mixing two links (Congdon 2022)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from helpers.errors import InputError
from helpers.models import counts
from helpers.models.base import CELLS, Model, Values
from helpers.models.mixture import dynamics, parameters
from helpers.models.mixture.inputs import Inputs, build_inputs
from helpers.models.mixture.priors import PRIORS
from helpers.models.mixture.settings import (
    Settings,
    baseline_design,
    link_names,
    sources,
    weight_design,
)
from helpers.panel import Panel
from helpers.settings import PROFILES, Engine, Profile, Sampling

if TYPE_CHECKING:
    import pymc as pm

_SAMPLING: dict[Profile, Sampling] = {
    "quick": Sampling(draws=400, thin=2, tune=300, max_depth=8),
    "full": Sampling(draws=1000, thin=6, tune=1000, max_depth=8),
}
# These tally the counts for the hand-written gradient; PyMC and Stan have their own likelihoods.
_TALLIES = ("count", "observed", "distinct_count", "repeats")


@dataclass(frozen=True, kw_only=True)
class MixtureLink(Settings, Model):
    """An autoregression whose coefficients slide each week between an endemic and an epidemic link.

        mean[t, i] = own[t, i] y[t-1, i] + neighbour[t, i] Σ_j w[j, i] y[t-1, j]
                     + exp(intercept + Σ effect x + u[i] + δ[t, i])
        own[t, i] = ω[t] exp(α + g[i]) + (1 - ω[t]) logistic(κ + h[i]),  κ < α

    `neighbour` has the same form and the same ω, the `epidemic_weight`. u, g and h are intrinsic
    CAR effects, and δ is a random walk in each area.

    variant: M1 fixes ω at 1 and M2 at 0; M3 estimates it, with h = g; M4 frees h.
    weight: `beta` for independent weights, or `autoregressive` for an AR(1) series of logits,
        whose forecasts allow for a change of phase.
    weight_covariates: covariates or extras of the panel, over time, that predict the weight.
    walk_scale: fixes the standard deviation of the steps of δ, which is otherwise estimated.
    """

    name: ClassVar[str] = "mixture-link"
    monitored: ClassVar[tuple[str, ...]] = ("link_field", "baseline_field", "mean_walk")

    @property
    def n_lags(self) -> int:
        return 1

    def prepare(self, panel: Panel) -> Panel:
        prepared = super().prepare(panel)
        if len(prepared.times) < 2:
            raise InputError(
                "mixture-link compares growth between times, so it needs at least 3 of them. "
                "Supply a longer series, or use poisson-ar."
            )
        weight_design(self, prepared)  # Refuses covariates that cannot drive a shared weight.
        return prepared

    def coords(self, panel: Panel) -> dict[str, Any]:
        return super().coords(panel) | {
            "covariate": list(baseline_design(panel).names),
            "driver": list(weight_design(self, panel).names),
            "source": sources(panel),
            "link": link_names(self, panel),
        }

    def sampling(self, profile: Profile) -> Sampling:
        usual = PROFILES[profile]
        return replace(usual, draws=2 * usual.draws, target_accept=0.9)

    def sampling_for(self, engine: Engine, profile: Profile) -> Sampling:
        return _SAMPLING[profile] if engine == "pymc" else self.sampling(profile)

    def outputs(self, panel: Panel) -> dict[str, tuple[str, ...]]:
        is_series = self.weight == "autoregressive"
        candidates: list[tuple[str, tuple[str, ...], object]] = [
            ("epidemic_intercept", ("source",), self.variant != "M2"),
            ("endemic_intercept", ("source",), self.variant != "M1"),
            ("link_scale", ("link",), True),
            ("intercept", (), True),
            ("effect", ("covariate",), baseline_design(panel).names),
            ("baseline_scale", (), True),
            ("walk_scale", (), self.walk_scale is None),
            ("overdispersion", (), self.likelihood == "negbin"),
            ("weight_intercept", (), self._has_weight_regression),
            ("weight_effect", ("driver",), self.weight_covariates),
            ("weight_concentration", (), self.weight_covariates and not is_series),
            ("weight_scale", (), is_series),
            ("weight_persistence", (), is_series),
            ("epidemic_weight", ("time",), self._is_mixed),
            ("link_field", ("link", "area"), True),
            ("baseline_field", ("area",), True),
            ("mean_walk", ("area",), True),
            ("walk", CELLS, True),
            ("mean", CELLS, True),
        ]
        return {name: dims for name, dims, present in candidates if present}

    def pymc(self, panel: Panel) -> pm.Model:
        import pymc as pm

        from helpers.models.mixture import definition

        inputs, designs = self._inputs(panel), (baseline_design(panel), weight_design(self, panel))
        with pm.Model(coords=self.coords(panel)) as model:
            data = Inputs._make(
                x if name in _TALLIES else pm.Data(name, x) for name, x in inputs._asdict().items()
            )
            mean = definition.expected_counts(self, data, designs)
            pm.Deterministic("mean", mean, dims=CELLS)
            pm.Deterministic("mean_walk", model["walk"].mean(axis=0), dims="area")
            overdispersion = None
            if self.likelihood == "negbin":
                overdispersion = pm.InverseGamma("overdispersion", *PRIORS.overdispersion)
            counts.observe(mean, overdispersion, panel, inputs.observed)
        return model

    def stan_data(self, panel: Panel) -> dict[str, Any]:
        inputs, drivers = self._inputs(panel), weight_design(self, panel)
        unused = (*_TALLIES, "design_change")
        return {
            **{name: x for name, x in inputs._asdict().items() if name not in unused},
            **counts.stan_observations(panel, inputs.observed),
            **baseline_design(panel).stan_data(),
            "n_sources": len(inputs.lagged),
            "n_links": len(inputs.link_information),
            "n_vectors": inputs.map_basis.shape[1],
            "n_drivers": len(drivers.names),
            "driver_centre": drivers.centre,
            "driver_spread": drivers.spread,
            "is_mixed": int(self._is_mixed),
            "is_series": int(self.weight == "autoregressive"),
            "is_negbin": int(self.likelihood == "negbin"),
        }

    def initial_values(self, panel: Panel, rng: np.random.Generator) -> Values:
        return parameters.scattered(self, self._inputs(panel), rng)

    def simulate(
        self, panel: Panel, rng: np.random.Generator, parameters: Values | None = None
    ) -> tuple[Panel, Values]:
        drawn = dynamics.draw_prior(self, panel, rng, parameters or {})
        truth = {name: drawn[name] for name in self.outputs(panel) if name != "mean"}
        path = dynamics.simulate(self, panel, truth, rng)
        simulated = panel.replace(counts=panel.counts.copy(data=path["count"]), simulated=True)
        return simulated, truth | {"mean": path["mean"]}

    def forecast(
        self, panel: Panel, draws: Values, horizon: int, rng: np.random.Generator
    ) -> Values:
        return dynamics.forecast(self, panel, draws, horizon, rng)

    def _inputs(self, panel: Panel) -> Inputs:
        return build_inputs(self, panel, self.observed(panel))
