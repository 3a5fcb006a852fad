"""Time whole processes with nothing cached, beside R's hhh4 where that is installed.

    python tests/benchmarks/speed.py [--repeats N] [--only jobs|growth] [--large]

It needs `EPIBOOK_CHECKS_DIR`, and prints the tables of book/reference/speed.md. --large adds bym2
on 3,000 areas by 52 weeks. The exit status is 1 if a run fails or a required time is missed.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))
from check_data import CHECK_DATA  # noqa: E402

EPIBOOK = [Path(sys.executable).with_name("epibook")]
TO_SUMMARY = """
import helpers
panel = helpers.read_panel({counts!r}, **{options!r})
model = helpers.{model}(**{settings!r})
print(helpers.summarise(helpers.fit(model, panel, engine="laplace")))
"""
CLASSES = {"poisson-ar": "PoissonAR", "car-ar": "CarAR", "bym2": "BYM2"}
# Written by another process, because a child's peak memory starts at its parent's.
SIMULATE = """
import sys
sys.path.insert(0, {tests!r})
import numpy as np, pandas as pd
from scipy import ndimage
from toys import grid_graph

graph, rng = grid_graph({rows}, {columns}), np.random.default_rng(0)
noise = rng.normal(size=({weeks}, {rows}, {columns}))
risk = ndimage.gaussian_filter(noise, (3, 1.5, 1.5)) + 0.02 * noise
people = pd.Series(rng.integers(50_000, 150_000, len(graph)), graph.areas, name="population")
mean = people.to_numpy() / 5000 * np.exp(0.4 * risk / risk.std()).reshape({weeks}, -1)
dates = pd.date_range("2015-01-04", periods={weeks}, freq="7D", name="date")
pd.DataFrame(rng.poisson(mean), dates, graph.areas).to_csv("counts.csv")
people.rename_axis("area").to_csv("people.csv")
pd.DataFrame(graph.edges, columns=["from", "to"]).to_csv("edges.csv", index=False)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    gigabytes: float

    def __str__(self):
        return f"{self.seconds:.2f} | {self.cpu_seconds:.2f} | {self.gigabytes:.2f}"


def run_once(command):
    """The cost of `command`, run in an empty folder with an empty cache."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        environment = os.environ | {"EPIBOOK_CACHE_DIR": folder}
        started = time.perf_counter()
        child = subprocess.Popen(command, stdout=log, stderr=log, cwd=folder, env=environment)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            log.seek(0)
            sys.exit(f"{command} failed:\n{log.read()[-2000:]}")
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e9


def measure(command, repeats=1):
    runs = [run_once(command) for _ in range(repeats)]
    return Cost(*map(statistics.median, zip(*runs, strict=True)))


def to_summary(model, settings, counts, options):
    program = TO_SUMMARY.format(
        counts=counts, options=options, model=CLASSES[model], settings=settings
    )
    return [sys.executable, "-c", program]


def has_hhh4():
    asking = ["Rscript", "-e", "find.package('surveillance')"]
    return shutil.which("Rscript") and not subprocess.run(asking, capture_output=True).returncode


def row(job, cost, required=None, aim=None, most_gigabytes=float("inf")):
    """Print a row of the table, and say whether it does what is required."""
    met = required is None or (cost.seconds <= required and cost.gigabytes <= most_gigabytes)
    verdict = "MISSED" if not met else "aim met" if aim and cost.seconds <= aim else "met"
    limits = " | ".join(f"{limit:.3g}" if limit else "" for limit in (required, aim))
    print(f"| {job} | {cost} | {limits} | {verdict if required else ''} |", flush=True)
    return met


def jobs(checks, repeats):
    with_r = has_hhh4()
    for name in ("measles", "chickenpox", "glasgow"):
        data = CHECK_DATA[name]
        limits = (8, 3) if name == "glasgow" else ()
        if with_r and not limits:
            peer = measure(["Rscript", HERE / "hhh4.R", name, checks], repeats)
            row(f"{name}, hhh4", peer)
            limits = 1.5 * peer.seconds, peer.seconds
        ours = measure(to_summary(data.model, data.settings, *data.inputs(checks)), repeats)
        yield row(f"{name}, files to `summarise(fit)`", ours, *limits)
        report = measure([*EPIBOOK, "report", *data.arguments(checks), "--out=out"], repeats)
        yield row(f"{name}, `epibook report`", report, 15, 6)
    yield row("`epibook --help`", measure([*EPIBOOK, "--help"], repeats), 0.5)
    counts, _ = CHECK_DATA["measles"].inputs(checks)
    yield row("measles, `epibook check`", measure([*EPIBOOK, "check", counts], repeats), 2)


def on_a_grid(model, rows, columns, weeks):
    """From files of simulated counts to the summary."""
    with tempfile.TemporaryDirectory() as folder:
        program = SIMULATE.format(tests=str(HERE.parent), rows=rows, columns=columns, weeks=weeks)
        subprocess.run([sys.executable, "-c", program], cwd=folder, check=True)
        options = {"neighbours": f"{folder}/edges.csv", "population": f"{folder}/people.csv"}
        settings = {"likelihood": "negbin"} if model == "poisson-ar" else {}
        return measure(to_summary(model, settings, f"{folder}/counts.csv", options))


def growth():
    print("\n| model | 30 areas, 26 weeks | 300 areas | 260 weeks |\n| --- | --- | --- | --- |")
    for model in CLASSES:
        costs = [on_a_grid(model, *size) for size in ((5, 6, 26), (15, 20, 26), (5, 6, 260))]
        cells = [f"{cost.seconds:.1f} s, {cost.gigabytes:.2f} GB" for cost in costs]
        print(f"| `{model}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=["jobs", "growth"])
    parser.add_argument("--large", action="store_true")
    given, met = parser.parse_args(), []
    if given.only != "growth" or given.large:
        print("| job | seconds | CPU seconds | GB | required, s | aim, s | |")
        print("| --- " * 7 + "|")
    if given.only != "growth":
        if "EPIBOOK_CHECKS_DIR" not in os.environ:
            sys.exit("Set EPIBOOK_CHECKS_DIR to the folder of data sets with published estimates.")
        met += jobs(Path(os.environ["EPIBOOK_CHECKS_DIR"]).resolve(), given.repeats)
    if given.large:
        cost = on_a_grid("bym2", 50, 60, 52)
        met.append(row("`bym2`, 3,000 areas by 52 weeks, simulated", cost, 600, 120, 6))
    if given.only != "jobs":
        growth()
    sys.exit(0 if all(met) else 1)
