import numpy as np
import pytest
from parity import assert_same_density
from toys import grid_graph, make_panel, with_gaps

from helpers import CarAR, diagnose, fit, forecast, load_dataset, summarise

pytestmark = pytest.mark.slow


def test_pymc_and_stan_agree(toy_panel):
    assert_same_density(CarAR(), with_gaps(toy_panel, [(3, 2)]).hold_out(0.1))
    assert_same_density(CarAR(), toy_panel.between(end=toy_panel.times[0]).with_covariates([]))


def test_pymc_and_stan_agree_on_the_options(toy_panel):
    assert_same_density(CarAR(likelihood="negbin", priors="pc"), toy_panel)
    assert_same_density(CarAR(likelihood="negbin"), toy_panel.with_covariates([]))


def test_hidden_counts_and_indicators_do_not_stall_the_sampler(real_data):
    england = load_dataset("england")
    region = england.extras["region"].to_series()
    north_east = england.select(region.index[region == "North East"])
    assert diagnose(fit(CarAR(), north_east, engine="stanli", check=False)).passed


def test_known_values_are_recovered_in_the_covariates_own_units():
    truth = {
        "intercept": -1.2,
        "effect": np.array([0.04]),
        "field_smoothing": 0.8,
        "field_persistence": 0.6,
        "field_scale": 0.4,
    }
    model = CarAR()
    frame = model.prepare(make_panel(graph=grid_graph(4, 4)))
    panel, _ = model.simulate(frame, np.random.default_rng(0), truth)
    result = fit(model, panel, engine="stanli")
    table = summarise(result)
    errors = (table["mean"] - np.hstack(list(truth.values()))) / table["sd"]
    assert errors.abs().max() < 3

    # One step on, the field has shrunk by its persistence.
    posterior = result["posterior"]
    carried = posterior["field_persistence"] * posterior["field"].isel(time=-1)
    ahead = forecast(result, 1)["field"].isel(time=0).mean("sample")
    np.testing.assert_allclose(ahead, carried.mean(("chain", "draw")), atol=0.04)
