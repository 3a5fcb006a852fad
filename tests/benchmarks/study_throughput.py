"""Fits a minute on one Dask worker and on two: `python tests/benchmarks/study_throughput.py`.

The same simulation-based calibration of `poisson-ar` is timed on each. Starting the workers and
compiling are timed apart, since a study pays for them once however long it is.
"""

import sys
import time

from helpers.studies import Settings, cluster, rank_study

REPLICATES = int(sys.argv[1]) if len(sys.argv) > 1 else 40


def measure(workers):
    started = time.perf_counter()
    with cluster.connect(Settings(workers=workers), workers) as client:
        address = client.scheduler.address
        warm_up = Settings(engine="pymc", scheduler=address, seed=1, progress=False)
        rank_study(["poisson-ar"], replicates=workers, settings=warm_up)
        ready = time.perf_counter()
        settings = Settings(engine="pymc", scheduler=address, progress=False)
        study = rank_study(["poisson-ar"], replicates=REPLICATES, settings=settings)
        seconds = time.perf_counter() - ready
    assert not study.statuses["failed"].any()
    print(
        f"{workers} worker(s): ready in {ready - started:.1f} s, then {REPLICATES} fits in "
        f"{seconds:.1f} s, or {60 * REPLICATES / seconds:.1f} a minute"
    )
    return seconds, study["estimates"]


if __name__ == "__main__":
    (slow, first), (fast, second) = measure(1), measure(2)
    print(f"Throughput ratio: {slow / fast:.2f}. Identical results: {first.equals(second)}.")
