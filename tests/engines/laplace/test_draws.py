import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import helpers
from helpers import Graph, Panel, laplace
from helpers.engines.laplace import Field, Level, Regression
from helpers.inference.storage import panel_of

pytestmark = pytest.mark.slow  # numba compiles

GRAPH = Graph.from_edges(["AB", "BC"])
WEEKS = pd.date_range("2021-01-03", periods=14, freq="7D")


@pytest.fixture(scope="module")
def panel():
    counts = np.random.default_rng(0).poisson([5, 12, 30], (12, 3)).astype(float)
    counts[3, 1] = np.nan
    table = pd.DataFrame(counts, WEEKS[:12], list("ABC"))
    return Panel(table, GRAPH, population={"A": 50, "B": 100, "C": 300}).hold_out(0.1)


@pytest.fixture(scope="module")
def posterior(panel):
    model = Level() + Regression("z", scale=0) + Field(0, dependence=0.5)
    z = pd.Series(np.sin(np.arange(14)), WEEKS)
    return laplace.fit(model, panel, likelihood="poisson", covariates={"z": z}, horizon=2)


@pytest.fixture(scope="module")
def fit(posterior):
    return posterior.sample(1000)


def test_draws_match_the_marginals(posterior, fit):
    table = helpers.summarise(fit)
    for name, row in posterior.summary().iterrows():
        assert abs(table.loc[name, "mean"] - row["mean"]) < 0.06 * row["sd"]
        assert table.loc[name, "sd"] == pytest.approx(row["sd"], rel=0.06)
    assert helpers.diagnose(fit).passed

    log_mean = np.log(xr.concat([fit["posterior/mean"], fit["predictions/mean"]], "time"))
    exact = posterior.marginal("predictor")
    error = log_mean.mean(("chain", "draw")).to_series() - exact["mean"]
    assert (error.abs() < 0.06 * exact["sd"]).all()
    np.testing.assert_allclose(log_mean.std(("chain", "draw")).to_series(), exact["sd"], rtol=0.08)


def test_missing_and_held_out_cells_are_predicted_but_not_scored(panel, fit):
    scored = (panel.counts.notnull() & ~panel.held_out).values
    expected = stats.poisson.logpmf(panel.counts.values, fit["posterior/mean"].values[0, 0])
    np.testing.assert_allclose(fit["log_likelihood/count"][0, 0], expected[scored])
    assert fit["posterior_predictive/count"].notnull().all()
    assert list(fit["predictions/count"].get_index("time")) == list(WEEKS[12:])


@pytest.mark.filterwarnings("ignore:Estimated shape")  # a latent value in every cell
def test_arviz_and_storage_accept_the_draws(panel, fit, tmp_path):
    import arviz as az

    assert az.summary(fit, var_names=["z_effect"]).shape[0] == 1
    assert np.isfinite(az.loo(fit).elpd)
    helpers.save_fit(fit, tmp_path / "fit.nc")
    loaded = helpers.load_fit(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded["posterior/level"], fit["posterior/level"])
    xr.testing.assert_equal(panel_of(loaded).counts, panel.counts)


def test_a_seed_fixes_the_draws(posterior):
    first, again, other = (posterior.sample(5, seed=seed)["posterior/level"] for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_draws_of_a_rotated_field_are_joint_and_back_on_the_map():
    y = pd.DataFrame([[1.0, 0, -2], [2, 1, -1]], columns=list("ABC"))
    fit = laplace.fit(Field(1, scale=1, dependence=0.8), y, graph=GRAPH, noise_scale=2).sample(5000)
    prior = np.kron([[2, -1], [-1, 1]], 0.2 * np.eye(3) + 0.8 * GRAPH.laplacian.toarray())
    covariance = np.linalg.inv(prior + np.eye(6) / 4)
    draws = fit["posterior/field"].values.reshape(-1, 6)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.06)
    np.testing.assert_allclose(draws.mean(axis=0), covariance @ y.values.ravel() / 4, atol=0.04)
    np.testing.assert_allclose(fit["observed_data/y"], y, atol=1e-12)
    assert float((fit["posterior_predictive/y"] - fit["posterior/mean"]).std()) == pytest.approx(
        2, rel=0.02
    )
