import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from toys import with_gaps

from helpers import (
    ConvergenceError,
    InputError,
    PoissonAR,
    Sampling,
    fit,
    forecast,
    load_fit,
    save_fit,
    sources,
)
from helpers.engines import ENGINES
from helpers.engines.stan import stanli as stan_engine
from helpers.inference import cache
from helpers.inference.storage import model_of, panel_of

pytestmark = pytest.mark.slow
SHORT = Sampling(draws=20, tune=30, chains=2)


@pytest.fixture
def runs(monkeypatch, tmp_path):
    """An empty cache, and a record of each time that Stan really samples."""
    monkeypatch.setenv("EPIBOOK_CACHE_DIR", str(tmp_path))
    calls, sample = [], stan_engine.sample
    monkeypatch.setattr(stan_engine, "sample", lambda *args: calls.append(1) or sample(*args))
    return calls


def short_fit(panel, **options):
    options = {"engine": "stanli", "sampling": SHORT, "check": False} | options
    return fit(PoissonAR(), panel, **options)


def test_only_an_identical_fit_is_reused(toy_panel, runs):
    first = short_fit(toy_panel)
    xr.testing.assert_equal(short_fit(toy_panel)["posterior"], first["posterior"])
    assert len(runs) == 1
    short_fit(toy_panel, seed=1)
    short_fit(toy_panel.replace(counts=toy_panel.counts + 1))
    assert len(runs) == 3


@pytest.mark.parametrize("damage", [lambda data: data[:100], lambda data: data[:-9] + b"123456789"])
def test_a_damaged_entry_is_refitted(toy_panel, runs, tmp_path, damage):
    first = short_fit(toy_panel)
    (entry,) = (tmp_path / "fits").glob("*.nc")
    entry.write_bytes(damage(entry.read_bytes()))
    xr.testing.assert_equal(short_fit(toy_panel)["posterior"], first["posterior"])
    assert len(runs) == 2


@pytest.mark.parametrize(
    ("edited", "matters"),
    [
        ("helpers/models/lags.py", True),
        ("stan/functions/counts.stan", True),
        ("helpers/views/style.py", False),
    ],
)
def test_the_key_follows_the_source(edited, matters, toy_panel, monkeypatch, tmp_path):
    shutil.copytree(sources.PACKAGE, tmp_path / "helpers", ignore=shutil.ignore_patterns("__pyc*"))
    shutil.copytree(sources.project_root() / "stan", tmp_path / "stan")
    monkeypatch.setattr(sources, "PACKAGE", tmp_path / "helpers")
    monkeypatch.setattr(sources, "project_root", lambda: tmp_path)
    before = cache.fit_key(PoissonAR(), toy_panel, "stanli", ENGINES["stanli"][0])
    with (tmp_path / edited).open("a") as file:
        file.write("\n")
    assert (
        cache.fit_key(PoissonAR(), toy_panel, "stanli", ENGINES["stanli"][0]) != before
    ) == matters


def test_a_failed_gate_raises_and_keeps_the_draws(toy_panel, runs):
    with pytest.raises(ConvergenceError, match="effective sample size") as caught:
        short_fit(toy_panel, check=True)
    assert caught.value.fit["posterior"].sizes["draw"] == 20


def test_the_log_likelihood_covers_only_fitted_cells(toy_panel, runs):
    result = short_fit(with_gaps(toy_panel, [(4, 0)]))
    pointwise = result["log_likelihood"]["count"]
    cells = pointwise["observation"].values
    assert len(cells) == 11 * 6 - 2
    counts = result["observed_data"]["count"].values.ravel()[cells]
    mean = result["posterior"]["mean"].values[1, 7].ravel()[cells]
    np.testing.assert_allclose(pointwise[1, 7], stats.poisson.logpmf(counts, mean), rtol=1e-4)


def test_a_saved_fit_forecasts_as_before(toy_panel, runs, tmp_path):
    panel = toy_panel.replace(covariates={"£/head": toy_panel.covariates["income"]})
    result = short_fit(panel)
    save_fit(result, tmp_path / "posterior.nc")
    loaded = load_fit(tmp_path / "posterior.nc")
    assert model_of(loaded) == PoissonAR()
    assert panel_of(loaded).graph == panel.graph
    assert list(panel_of(loaded).covariates) == ["£/head"]
    xr.testing.assert_equal(forecast(loaded), forecast(result))


def test_a_version_1_posterior_still_opens():
    loaded = load_fit(Path(__file__).with_name("posterior-v1.nc"))
    assert forecast(loaded, 2)["count"].shape == (8, 2, 6)
    assert panel_of(loaded).graph.islands == ("F",)


def test_a_newer_format_is_refused(toy_panel, runs, tmp_path):
    result = short_fit(toy_panel)
    result.attrs["format_version"] += 1
    save_fit(result, tmp_path / "posterior.nc")
    with pytest.raises(InputError, match="Upgrade epibook"):
        load_fit(tmp_path / "posterior.nc")


def test_a_reused_compilation_sees_the_new_data(toy_panel, monkeypatch):
    from helpers.engines import pymc_density as pymc_engine

    monkeypatch.setattr(pymc_engine, "_compiled", {})
    doubled = with_gaps(toy_panel.replace(counts=2 * toy_panel.counts), [(3, 3)])
    first, second, again = (
        short_fit(panel, engine="pymc", cache=False)["posterior"]["mean"]
        for panel in (toy_panel, doubled, toy_panel)
    )
    assert len(pymc_engine._compiled) == 1
    assert float(second.mean() / first.mean()) == pytest.approx(2, rel=0.1)
    xr.testing.assert_equal(again, first)


@pytest.mark.parametrize("model", ["poisson-ar", PoissonAR])
def test_what_is_not_a_model_or_a_panel_is_refused(model, toy_panel):
    with pytest.raises(InputError, match="with its brackets"):
        fit(model, toy_panel)
    with pytest.raises(InputError, match="Expected a Panel, but got a DataArray"):
        fit(PoissonAR(), toy_panel.counts)


def test_a_reports_folder_is_not_taken_for_its_fit(tmp_path):
    with pytest.raises(InputError, match=r"posterior\.nc inside"):
        load_fit(tmp_path)
