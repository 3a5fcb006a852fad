from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from toys import make_panel

from helpers import PoissonAR, Sampling
from helpers.studies import Settings, backtest
from helpers.studies.backtesting import forecast_from
from helpers.studies.runner import run_tasks
from helpers.studies.settings import Job
from helpers.studies.tasks import Task, save

NEGBIN = PoissonAR(likelihood="negbin")


def task_for(job):
    return Task({"model": "poisson-ar"}, forecast_from, (job, 2), 0)


@pytest.mark.parametrize(
    ("given", "budget"), [({}, 8), ({"draws": 50}, 1), ({"draws": 50, "budget": 3}, 3)]
)
def test_lengths_that_are_given_are_obeyed_unless_a_budget_is_too(given, budget):
    assert Job.of(NEGBIN, Settings(**given)).sampling.budget == budget


def test_the_default_seed_follows_the_environment(monkeypatch):
    monkeypatch.setenv("EPIBOOK_SEED", "7")
    panel = make_panel()
    assert (Settings().seed, Settings(seed=0).seed) == (7, 0)
    assert panel.hold_out(0.5).held_out.equals(panel.hold_out(0.5, 7).held_out)
    assert not panel.hold_out(0.5).held_out.equals(panel.hold_out(0.5, 0).held_out)


def test_a_setting_that_the_repr_hides_still_names_the_task():
    @dataclass(frozen=True, kw_only=True)
    class Quiet(PoissonAR):
        extra: float = field(default=0.0, repr=False)

    names = [task_for(Job.of(Quiet(extra=x), Settings())).file_name for x in (0.0, 1.0, 1.0)]
    assert names[0] != names[1] == names[2]


def test_a_task_that_the_release_saved_is_not_run_again(ran, tmp_path):
    job = Job(NEGBIN, "auto", "quick", Sampling(target_accept=0.9, budget=8))
    (tmp_path / "tasks").mkdir()
    # The name that version 0.1.0 gave to this task.
    path = tmp_path / "tasks" / "ddbcb53023b21a40cfa02c867e6a803d.npz"
    save(path, {"status": "ok", "code": "version 0.1.0"}, {"count": np.ones(1)})

    assert run_tasks([task_for(job)], tmp_path, Settings())[0].path == path
    run_tasks([task_for(replace(job, model=replace(NEGBIN, priors="pc")))], tmp_path, Settings())
    assert len(ran) == 1


@pytest.mark.slow
def test_a_study_uses_laplace_by_default_and_says_so(ran):
    tasks = backtest(make_panel(), ["poisson-ar"], window=8, horizon=1, every=9)["tasks"]
    (row,) = tasks.query("model == 'poisson-ar'").itertuples()
    assert (row.engine, row.status) == ("laplace", "ok")
