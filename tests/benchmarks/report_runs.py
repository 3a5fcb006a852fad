"""Run `epibook report` from files, uncached: python tests/benchmarks/report_runs.py [RUN ...].

The files are simulated. A run is MODEL/ENGINE, on 8 areas by 16 weeks, or SHAPE/ENGINE, on an
awkward variation of those with the model left to the command. By default it does them all.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from helpers.inference.storage import load_fit, model_of, panel_of
from helpers.models import MODELS
from helpers.report.memory import estimate_memory
from helpers.settings import Sampling

WEEKS = pd.date_range("2015-01-04", periods=520, freq="7D")
SHAPES = {
    "yearly": {"times": range(2010, 2022)},
    "two-pieces": {"cut": True},
    "zeros": {"times": WEEKS[:40], "level": 0.09},
    "no-populations": {"populations": False},
    "one-area": {"times": WEEKS[:60], "n_areas": 1},
    "ten-years": {"times": WEEKS},
}


def write_files(folder, times=WEEKS[:16], n_areas=8, level=20, cut=False, populations=True):
    """Seasonal, overdispersed counts for areas in a row. Returns the options that read them."""
    rng = np.random.default_rng(0)
    areas = [f"Area {number}" for number in range(1, n_areas + 1)]
    people = rng.integers(50_000, 150_000, n_areas)
    wave = np.exp(0.6 * np.sin(np.arange(len(times)) * 2 * np.pi / 52))
    risk = rng.lognormal(0, 0.3, n_areas) * rng.lognormal(0, 0.15, (len(times), n_areas))
    counts = rng.poisson(level * np.outer(wave, people / 1e5) * risk)
    pd.DataFrame(counts, pd.Index(times, name="time"), areas).to_csv(folder / "counts.csv")
    options = {}
    if populations:
        options["population"] = folder / "people.csv"
        pd.DataFrame({"area": areas, "population": people}).to_csv(
            folder / "people.csv", index=False
        )
    if edges := [areas[i : i + 2] for i in range(n_areas - 1) if not (cut and i == 3)]:
        options["neighbours"] = folder / "edges.csv"
        pd.DataFrame(edges, columns=["from", "to"]).to_csv(folder / "edges.csv", index=False)
    return options


def measure(run, folder):
    what, engine = run.split("/")
    options = write_files(folder, **SHAPES.get(what, {}))
    if what in MODELS:
        options["model"] = what
    flags = [f"--{name}={value}" for name, value in options.items()]
    command = [
        "epibook",
        "report",
        folder / "counts.csv",
        *flags,
        f"--engine={engine}",
        f"--out={folder / 'out'}",
    ]
    with (folder / "log").open("w") as log:
        cache = {"EPIBOOK_CACHE_DIR": str(folder.parent / "cache")}
        child = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=log, env=os.environ | cache)
        peak = cpu = 0
        while child.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak, cpu = max(peak, child.memory_info().rss), sum(child.cpu_times()[:4])
            time.sleep(0.2)
    line = f"{run:22} exit {child.returncode}  {cpu:4.0f} CPU s"
    if child.returncode not in (0, 3):
        return f"{line}  {(folder / 'log').read_text()[-400:]}"
    record = json.loads((folder / "out" / "run.json").read_text())
    fit, settings = load_fit(folder / "out" / "posterior.nc"), record["settings"]
    chains = Sampling(**settings["sampling"])
    estimate = estimate_memory(model_of(fit), panel_of(fit), chains, settings["horizon"], engine)
    return (
        f"{line}  {settings['model']} by {record['sampler']}, R-hat {record['max_r_hat']:.3f}, "
        f"{record['divergences']} divergent, {peak / 1e9:.2f} GB (estimate {estimate / 1e9:.2f})"
    )


if __name__ == "__main__":
    everything = [f"{what}/{engine}" for what in [*MODELS, *SHAPES] for engine in ("pymc", "stan")]
    with tempfile.TemporaryDirectory() as scratch:
        for run in sys.argv[1:] or everything:
            print(measure(run, Path(tempfile.mkdtemp(dir=scratch))), flush=True)
