import json
import subprocess
import sys

import pandas as pd
import pytest
from check_data import CHECK_DATA

from helpers import CarAR, Sampling, write_report
from helpers.cli import main
from helpers.engines.laplace import autoregression
from helpers.inference import fitting
from helpers.report import load_run, memory

REPORT_AND_LIST_MODULES = """
import json, sys
from helpers.cli import main
status = main(["report", *sys.argv[1:]])
print(json.dumps(sorted(sys.modules)))
sys.exit(status)
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ["measles", "chickenpox", "glasgow"])
def test_the_default_engine_compiles_nothing_and_gives_the_published_values(name, checks, tmp_path):
    data = CHECK_DATA[name]
    command = [sys.executable, "-c", REPORT_AND_LIST_MODULES, *data.arguments(checks)]
    done = subprocess.run([*command, "--out", tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    imported = set(json.loads(done.stdout.splitlines()[-1]))
    assert not imported & {"pymc", "pytensor", "numba", "nutpie", "arviz_stats", "geopandas"}

    run = load_run(tmp_path)
    assert (run["settings"]["engine"], run["converged"]) == ("laplace", True)
    assert run["checks"] and all(check["passed"] for check in run["checks"])
    means = pd.read_csv(tmp_path / "summary.csv", index_col=0)["mean"]
    assert set(means.index) == set(data.intervals)
    for parameter, (low, high) in data.intervals.items():
        assert low < means[parameter] < high, parameter


@pytest.fixture
def impossible_check(monkeypatch, tmp_path):
    monkeypatch.setenv("EPIBOOK_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(autoregression, "LARGEST_PARETO_K", -9.0)


@pytest.mark.slow
def test_a_failed_check_falls_back_on_mcmc_and_the_page_says_why(
    toy_panel, impossible_check, monkeypatch, tmp_path
):
    method_for = fitting.method_for
    # stanli stands in for PyMC, because it compiles nothing.
    monkeypatch.setattr(
        fitting, "method_for", lambda name, *rest: method_for(name.replace("pymc", "stanli"), *rest)
    )
    too_short = Sampling(chains=2, tune=150, draws=10, budget=2)
    page = write_report(toy_panel, tmp_path, "poisson-ar", sampling=too_short).page.read_text(
        "utf-8"
    )

    run = load_run(tmp_path)
    assert (run["settings"]["engine"], run["checks"]) == ("pymc", [])
    assert "Pareto k" in run["settings"]["engine_reason"]
    assert run["settings"]["engine_reason"] in page
    assert f"2 chains of {run['extension']['draws']} draws" in page
    assert run["extension"]["restarts"] or "extended from 10 draws to 20" in page


@pytest.mark.slow
def test_a_failed_check_that_was_asked_for_is_marked_and_exits_3(impossible_check, tmp_path):
    flags = ["--model", "poisson-ar", "--engine", "laplace", "--priors", "pc"]
    assert main(["report", "--dataset", "measles", *flags, "--out", str(tmp_path)]) == 3
    page, run = (tmp_path / "report.html").read_text("utf-8"), load_run(tmp_path)
    assert page.index("cannot be trusted") < page.index("Findings (unreliable)")
    assert (run["converged"], run["settings"]["model_settings"]["priors"]) == (False, "pc")


def test_auto_keeps_to_laplace_where_mcmc_would_not_fit_in_memory(toy_panel, monkeypatch):
    room = memory.estimate_memory(CarAR(), toy_panel, Sampling(), 4, "laplace")
    arguments = CarAR(), toy_panel, "auto", "quick", Sampling(), 4
    assert memory.engine_in_memory(*arguments) == ("auto", "")
    monkeypatch.setattr(memory, "machine_memory", lambda: room)
    engine, reason = memory.engine_in_memory(*arguments)
    assert engine == "laplace" and "memory" in reason
