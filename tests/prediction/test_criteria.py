import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

from helpers import InputError
from helpers.prediction.scores import information_criteria, leave_out_scores


def fit_with(log_likelihood):
    values = xr.DataArray(log_likelihood, dims=("chain", "draw", "time", "area"))
    return xr.DataTree.from_dict({"log_likelihood": xr.Dataset({"count": values})})


def test_criteria_match_exact_leave_one_out_in_a_conjugate_model():
    rng = np.random.default_rng(0)
    counts = rng.poisson(50, (10, 4))
    mean = rng.gamma(1 + counts.sum(), 1 / 40, (4, 500, 1, 1))
    exact = stats.nbinom(1 + counts.sum() - counts, 39 / 40).logpmf(counts).sum()

    criteria = information_criteria(fit_with(stats.poisson(mean).logpmf(counts)))

    assert criteria.elpd_loo == pytest.approx(exact, abs=0.15)
    assert criteria.waic == pytest.approx(-2 * exact, abs=0.3)
    assert criteria.reliable


def test_an_effect_for_each_cell_makes_the_criteria_unreliable():
    rng = np.random.default_rng(0)
    counts = rng.poisson(50 * np.exp(rng.normal(size=(10, 4))))
    # A gamma prior whose logarithm has a standard deviation near 1 gives an exact posterior.
    mean = rng.gamma(1.4 + counts, 1 / (1 + 1.4 / 70), (4, 250, 10, 4))

    criteria = information_criteria(fit_with(stats.poisson(mean).logpmf(counts)))

    assert criteria.share_high_k > 0.3 and not criteria.reliable
    assert "Do not rank models" in criteria.message and "held-out" in criteria.message


def test_cells_outside_the_likelihood_are_ignored_and_constant_ones_are_exact():
    values = np.full((2, 100, 1, 3), -1.5)
    values[..., 0] = np.nan
    values[..., 1] += np.random.default_rng(0).normal(0, 1e-3, (2, 100, 1))
    criteria = information_criteria(fit_with(values))
    assert len(criteria.pareto_k) == 2
    assert criteria.elpd_loo == pytest.approx(-3, abs=1e-3)


def conjugate_fit():
    """Poisson counts with one rate, whose prior is flat. One cell and one area are missing."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(5, (12, 9)).astype(float)
    counts[2, 1] = counts[:, 4] = np.nan
    seen = np.flatnonzero(~np.isnan(counts))
    rate = rng.gamma(1 + np.nansum(counts), 1 / len(seen), (4, 2000, 1))
    pointwise = (("chain", "draw", "observation"), stats.poisson(rate).logpmf(counts.flat[seen]))
    labels = {"time": range(12), "area": list("ABCDEFGHI")}
    return counts, xr.DataTree.from_dict(
        {
            "observed_data": xr.Dataset({"count": (("time", "area"), counts)}, labels),
            "log_likelihood": xr.Dataset({"count": pointwise}, {"observation": seen}),
        }
    )


@pytest.mark.parametrize(("by", "axis"), [("cell", ()), ("area", 0), ("time", 1)])
def test_leaving_out_matches_exact_refits(by, axis):
    counts, fit = conjugate_fit()
    size, total = np.sum(~np.isnan(counts), axis), np.nansum(counts, axis)
    shape, rate = 1 + np.nansum(counts) - total, np.sum(~np.isnan(counts)) - size
    exact = special.gammaln(shape + total) - special.gammaln(shape) + shape * np.log(rate)
    exact -= (shape + total) * np.log(rate + size) + np.nansum(special.gammaln(counts + 1), axis)

    scores = leave_out_scores(fit, by)

    np.testing.assert_allclose(scores["log_density"], np.where(size, exact, np.nan), atol=0.06)
    assert scores["pareto_k"].max() < 0.7
    assert scores["log_density"].dims == (("time", "area") if by == "cell" else (by,))
    with pytest.raises(InputError, match="cell, area or time"):
        leave_out_scores(fit, "region")


@pytest.mark.slow
def test_an_engine_that_scores_for_itself_is_believed(toy_panel):
    from helpers import CarAR, fit

    result = fit(CarAR(), toy_panel, engine="laplace", cache=False, check=False)
    scores = leave_out_scores(result, "area")
    assert scores.attrs["method"] == "engine"
    np.testing.assert_array_equal(scores["log_density"], result["leave_out"]["by_area"])
