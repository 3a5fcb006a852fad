import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
import xarray as xr

from helpers import ConvergenceError, InputError, PoissonAR, Sampling, diagnose, engines, fit
from helpers.engines.base import Check, Run

# Even independent draws from chains this short have an effective sample size under 100.
SHORT = Sampling(chains=2, tune=200, draws=20)


@dataclass(frozen=True)
class Scripted(engines.Method):
    """Independent draws, with the troubles that a test asks for."""

    diverges_below: float = 0.0
    apart: float = 0.0
    checks: tuple = ()

    @property
    def module(self):
        return Scripts(self)


class Scripts:
    def __init__(self, method):
        self.method = method

    def sample(self, model, panel, sampling, seed, advance):
        rng, n_draws, sizes = np.random.default_rng(seed), sampling.draws, model.coords(panel)
        while True:
            shape = (sampling.chains, n_draws)
            outputs = {
                name: rng.normal(10, 1, shape + tuple(len(sizes[dim]) for dim in dims))
                for name, dims in model.outputs(panel).items()
            }
            outputs["intercept"][0] += self.method.apart
            diverging = np.full(shape, sampling.target_accept < self.method.diverges_below)
            yield Run(outputs, {"diverging": diverging}, "scripted", 1.0, self.method.checks)
            n_draws = sampling.further_draws


@pytest.fixture
def scripted(monkeypatch, toy_panel):
    def run(sampling, engine="pymc", laplace=(), **troubles):
        monkeypatch.setitem(engines.ENGINES, "pymc", [Scripted("nutpie", **troubles)])
        monkeypatch.setitem(engines.ENGINES, "laplace", [Scripted("nutpie", checks=laplace)])
        result = fit(
            PoissonAR(), toy_panel, engine=engine, sampling=sampling, check=False, cache=False
        )
        return result, json.loads(result.attrs["extension"])

    return run


def test_given_lengths_are_obeyed_exactly(scripted):
    result, record = scripted(SHORT, diverges_below=0.9)
    assert result["posterior"].sizes["draw"] == record["draws"] == 20
    assert record["restarts"] == 0 and not diagnose(result).passed


def test_a_budget_is_spent_only_as_far_as_it_is_needed(scripted):
    result, record = scripted(replace(SHORT, budget=100))
    assert diagnose(result).passed and 20 < record["draws"] < 1000
    assert f"extended from 20 draws to {record['draws']}" in diagnose(result).message
    assert scripted(replace(SHORT, draws=1000, budget=8))[1]["draws"] == 1000


def test_the_budget_is_a_limit(scripted):
    result, record = scripted(replace(SHORT, draws=6, budget=2))
    assert record["draws"] == 12 and not diagnose(result).passed


def test_default_lengths_have_a_budget_and_divergences_bring_smaller_steps(scripted):
    result, record = scripted(None, diverges_below=0.95)
    assert record["budget"] == 8 and record["restarts"] == 1
    assert diagnose(result).passed and "smaller steps" in diagnose(result).message


def test_chains_in_two_modes_are_not_run_longer(scripted):
    result, record = scripted(None, apart=30)
    assert record["draws"] == record["planned_draws"]
    assert "modes" in diagnose(result).message and "longer" not in diagnose(result).message


@pytest.mark.parametrize(("k", "engine"), [(0.3, "laplace"), (0.9, "pymc"), (np.nan, "pymc")])
def test_auto_keeps_an_approximation_only_if_it_passes_its_check(scripted, k, engine):
    result, _ = scripted(None, "auto", laplace=(Check("Pareto k", k, 0.7),))
    assert result.attrs["engine"] == engine
    assert ("Pareto k" in result.attrs["engine_reason"]) == (engine == "pymc")


def test_an_engine_says_which_models_it_fits(toy_panel):
    from helpers import LerouxAR

    with pytest.raises(InputError, match=r"laplace engine cannot fit leroux-ar.*auto"):
        fit(LerouxAR(), toy_panel, engine="laplace")


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nutpie", "stanli", "cmdstan", "compiled HMC"])
def test_every_sampler_keeps_its_chains_and_goes_on(sampler, toy_panel, request):
    from helpers import LerouxAR

    if sampler == "cmdstan":
        request.getfixturevalue("cmdstan")
    model = LerouxAR() if sampler == "compiled HMC" else PoissonAR(lags=2)
    engine = {"stanli": "stanli", "cmdstan": "stan"}.get(sampler, "pymc")
    brief = replace(SHORT, draws=12, thin=2, target_accept=0.99)
    with pytest.raises(ConvergenceError) as caught:
        fit(model, toy_panel, engine=engine, sampling=brief, cache=False)
    first, panel = caught.value.fit["posterior"].to_dataset(), model.prepare(toy_panel)
    method = engines.method_for(engine, model, panel)
    runs = method.module.sample(model, panel, replace(brief, budget=2), 0, lambda fraction: None)
    start, *later = next(runs), next(runs), next(runs)
    runs.close()
    assert start.sampler == sampler and [run.shape for run in later] == [(2, 6), (2, 6)]
    xr.testing.assert_allclose(
        first["lag_weight"].copy(data=start.outputs["lag_weight"]), first["lag_weight"]
    )
    whole = start.followed_by(later[0]).followed_by(later[1])
    assert len(np.unique(whole.outputs["lag_weight"][..., 0])) > 40
    # The chains go on where they were, and with the steps that they had learned.
    log_density, steps = whole.statistics["lp"], whole.statistics["step_size"]
    assert (
        abs(log_density[:, 12:].mean() - log_density[:, :12].mean())
        < 10 * log_density[:, :12].std()
    )
    assert 0.1 < steps[:, 12:].mean() / steps[:, :12].mean() < 10
