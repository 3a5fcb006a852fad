"""Real Dask processes, all started here and all on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
import pytest
from conjugate import OneRate, run_here
from distributed import Client

from helpers import InputError
from helpers.paths import PACKAGE
from helpers.studies import Settings, cluster, rank_study

pytestmark = pytest.mark.slow

PRIVATE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
CHAINS = {"chains": 2, "draws": 200}


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler's address, and a function that starts a worker in a folder of its own."""
    processes = []

    def start(program, *arguments, furnish=lambda home: None):
        home = tmp_path / f"machine-{len(processes)}"
        home.mkdir()
        furnish(home)
        path = os.pathsep.join([str(Path(__file__).parents[1]), str(PACKAGE.parent)])
        env = {"PYTHONPATH": path, "EPIBOOK_CACHE_DIR": str(home)}
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *PRIVATE]
        processes.append(subprocess.Popen(command, cwd=home, env=os.environ | env))
        return processes[-1]

    try:
        card = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", str(card))
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        yield address, partial(start, "worker", address, "--nthreads", "1", "--no-nanny")
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def two_workers(scheduler):
    address, start_worker = scheduler
    workers = [start_worker(), start_worker()]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=240)
    return address, workers


def another_version(home):
    shutil.copytree(PACKAGE, home / "helpers")
    with (home / "helpers/models/lags.py").open("a") as file:
        file.write("# Changed.\n")


@pytest.mark.parametrize(
    ("furnish", "complaint"),
    [
        (another_version, r"has epibook \S+ \(source \w+\), but this machine has epibook"),
        (lambda home: (home / "helpers.py").touch(), r"hides it, at \S+helpers\.py"),
    ],
)
def test_a_worker_with_other_code_is_refused_whenever_it_joins(scheduler, furnish, complaint):
    address, start_worker = scheduler
    settings = Settings(scheduler=address)
    with pytest.raises(InputError, match=complaint), cluster.connect(settings, 1) as client:
        start_worker(furnish=furnish)
        error = client.submit(abs, -1).exception(timeout=240)
    assert "the study needs epibook" in str(error)
    with pytest.raises(InputError, match=complaint), cluster.connect(settings, 1):
        pytest.fail("The study started.")


def test_killing_a_worker_midway_changes_nothing(two_workers, tmp_path, monkeypatch):
    address, workers = two_workers
    monkeypatch.chdir(tmp_path)

    def run(out, **where):
        settings = Settings(**CHAINS, **where)
        return rank_study([OneRate(pause=0.1)], replicates=24, out=out, settings=settings)

    def n_saved():
        return len(list(Path("killed/tasks").glob("[!.]*.npz")))

    undisturbed = run("undisturbed", scheduler=address)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run, "killed", scheduler=address)
        wait_until(lambda: n_saved() >= 6 or running.done())
        workers[0].kill()
        assert 6 <= n_saved() < 24
        killed = running.result(timeout=240)
    run_here(monkeypatch)
    alone = run("alone")

    assert killed.statuses.to_numpy().sum() == 24 and not killed.statuses["failed"].any()
    for name in ("estimates", "recovery", "ranks"):
        pd.testing.assert_frame_equal(killed[name], undisturbed[name], check_exact=True)
        pd.testing.assert_frame_equal(alone[name], undisturbed[name], check_exact=True)
    assert not list(tmp_path.glob("machine-*/**/*.npz"))


def test_the_local_cluster_listens_on_loopback_only_and_leaves_no_worker():
    with cluster.connect(Settings(workers=1), 1) as client:
        (pid,) = client.run(os.getpid).values()
        hosts = {
            link.laddr.ip
            for process in (psutil.Process(), psutil.Process(pid))
            for link in process.net_connections()
            if link.status == psutil.CONN_LISTEN
        }
    assert hosts == {"127.0.0.1"}
    assert not psutil.pid_exists(pid)


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        settings = Settings(scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
        with pytest.raises(InputError, match="No Dask scheduler answered"):
            rank_study([OneRate()], replicates=1, settings=settings)
