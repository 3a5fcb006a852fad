import numpy as np
import pytest
import xarray as xr

from helpers import diagnose, summarise


def tree(draws, diverging=0):
    flags = np.arange(draws.size).reshape(draws.shape) < diverging
    dims = ("chain", "draw")
    return xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset({"growth": (dims, draws)}),
            "sample_stats": xr.Dataset({"diverging": (dims, flags)}),
        }
    )


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=(4, 500))


def test_independent_draws_pass_and_match_arviz(noise):
    import arviz as az

    assert diagnose(tree(noise), "full").passed
    row = summarise(tree(noise)).loc["growth"]
    assert row["r_hat"] == pytest.approx(az.rhat(noise))
    assert row["ess_bulk"] == pytest.approx(az.ess(noise))


def test_chains_in_different_modes_are_called_split(noise):
    noise[0] += 20
    diagnosis = diagnose(tree(noise))
    assert not diagnosis.passed
    assert "split between modes" in diagnosis.message


def test_slow_mixing_asks_for_longer_chains(noise):
    message = diagnose(tree(np.repeat(noise[:, :10], 50, axis=1))).message
    assert "effective sample size is below 100 for growth" in message
    assert "--profile full" in message


def test_divergences_fail_from_half_a_per_cent(noise):
    assert diagnose(tree(noise, diverging=9)).passed
    assert "target_accept" in diagnose(tree(noise, diverging=10)).message


def test_a_chain_that_never_moves_fails():
    assert not diagnose(tree(np.ones((4, 500)))).passed


def test_the_full_profile_allows_no_divergence(noise):
    assert diagnose(tree(noise, diverging=1), "quick").passed
    assert "1 of 2000 draws diverged" in diagnose(tree(noise, diverging=1), "full").message


def with_statistic(fit, name, values):
    fit["sample_stats"][name] = xr.DataArray(values, dims=("chain", "draw"))
    return fit


def test_one_chain_whose_energy_moves_slowly_fails(noise):
    import arviz as az

    energy = np.random.default_rng(1).normal(size=noise.shape)
    assert diagnose(with_statistic(tree(noise), "energy", energy)).passed
    energy[2] = energy[2].cumsum()
    diagnosis = diagnose(with_statistic(tree(noise), "energy", energy))
    assert "E-BFMI" in diagnosis.message and not diagnosis.too_short
    assert diagnosis.min_e_bfmi == pytest.approx(np.min(az.bfmi(energy)), rel=0.01)


@pytest.mark.parametrize(("cut_short", "passes"), [(50, True), (51, False)])
def test_trees_that_reach_the_largest_depth_fail_above_a_tenth(noise, cut_short, passes):
    steps = np.full(noise.shape, 31)
    steps[:, :cut_short] = 1023
    diagnosis = diagnose(with_statistic(tree(noise), "n_steps", steps))
    assert diagnosis.passed == passes
    assert ("Raise max_depth" in diagnosis.message) != passes


@pytest.mark.parametrize("trouble", ["one chain is elsewhere", "all are slow"])
def test_the_one_bad_value_among_many_areas_is_found(noise, trouble):
    fit, risk = tree(noise), np.random.default_rng(1).normal(size=(*noise.shape, 300))
    areas = {"area": [f"area {number}" for number in range(300)]}
    fit["posterior"]["risk"] = xr.DataArray(risk, areas, ("chain", "draw", "area"))
    assert diagnose(fit).passed
    if trouble == "all are slow":
        risk[..., 211] = np.repeat(risk[:, :10, 211], 50, axis=1)
    else:
        risk[0, :, 211] += 2
    fit["posterior"]["risk"] = xr.DataArray(risk, areas, ("chain", "draw", "area"))
    assert "risk[area 211]" in diagnose(fit).message
