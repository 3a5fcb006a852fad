import numpy as np
import pytest
from scipy.signal import find_peaks

from helpers import load_dataset
from helpers.datasets import provenance
from helpers.datasets.stand_ins import england as recipe
from helpers.datasets.stand_ins import us

ENGLISH = ["england-all", "england", "london", "south-east"]


@pytest.fixture(scope="module")
def everything():
    return load_dataset("england-all", data="simulated")


def test_england_has_waves_that_cluster_on_the_map(everything):
    national = everything.counts.sum("area").values
    peaks = everything.times[find_peaks(np.log(national), prominence=1)[0]]
    assert list(peaks.to_period("Q").astype(str)) == ["2020Q2", "2021Q1", "2022Q1"]
    rate = (everything.counts / everything.population).sel(time=slice("2020-09", None))
    assert np.median(everything.graph.morans_i(np.log(rate + 1e-6))) > 0.3


def test_higher_tiers_follow_higher_rates(everything):
    tier = everything.extras["tier"].sel(time="2020-12-27")
    before = (everything.counts / everything.population).sel(time="2020-12-20")
    typical = before.groupby(tier).median()
    assert typical["tier"].values.tolist() == [1, 2, 3, 4]
    assert (np.diff(typical) > 0).all()


def test_the_fields_have_the_leroux_covariance(toy_panel, monkeypatch):
    monkeypatch.setattr(recipe, "WEEKS", range(20_000))
    graph = toy_panel.graph
    field = recipe._local_field(graph, np.random.default_rng(0), 0.8, 0.5, 2.0)
    centring = np.eye(6) - 1 / 6
    covariance = 4 * np.linalg.inv(0.8 * graph.laplacian.toarray() + 0.2 * np.eye(6))
    found = np.cov((field[1:] - 0.5 * field[:-1]).T)
    np.testing.assert_allclose(found, centring @ covariance @ centring, atol=0.4)


def test_the_states_relative_risks_move_as_in_dynamic_bym2():
    panel = load_dataset("us-flu-all", data="simulated")
    busy = panel.counts.sum("area") > 15_000
    log_rate = np.log((panel.counts / panel.population).where(busy & (panel.population > 3e6)))
    change = (log_rate - log_rate.mean("area")).diff("time")
    assert change.std() == pytest.approx(us.FIELD_SCALE, rel=0.25)


def test_a_stand_in_is_the_same_every_time(everything):
    assert recipe.simulate_england.__wrapped__().counts.equals(everything.counts)


def test_changing_a_loaded_panel_does_not_change_the_next():
    load_dataset("england-all", data="simulated").counts.values[:] = 0
    assert load_dataset("england-all", data="simulated").counts.sum() > 0


def test_only_stand_ins_are_recorded(monkeypatch):
    monkeypatch.setattr(provenance, "_stand_ins", {})
    monkeypatch.setenv("EPIBOOK_DATA", "simulated")
    assert load_dataset("us-covid").simulated
    load_dataset("scotland")
    assert provenance.stand_ins_loaded() == ["us-covid"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ENGLISH)
def test_a_stand_in_has_the_form_of_the_real_panel(real_data, name):
    real, stand_in = (load_dataset(name, data=kind) for kind in ("real", "simulated"))
    assert (real.simulated, stand_in.simulated) == (False, True)
    assert real.graph == stand_in.graph
    assert real.held_out.equals(stand_in.held_out)
    assert list(real.extras) == list(stand_in.extras)
    assert list(real.covariates) == list(stand_in.covariates)
    shared = ["name", "region", "lockdown"]
    assert real.extras[shared].equals(stand_in.extras[shared])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["real", "simulated"])
def test_mobility_is_ready_to_regress_on(kind, request):
    if kind == "real":
        request.getfixturevalue("real_data")
    indices = ["retail", "residential", "workplaces", "grocery"]
    values = load_dataset("england", data=kind).with_covariates(indices).covariates.to_dataarray()
    np.testing.assert_allclose(values.mean("time"), 0, atol=1e-9)
    np.testing.assert_allclose(values.std("time"), 1)
