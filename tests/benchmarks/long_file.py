"""CPU time and memory of `epibook check` on long files: python tests/benchmarks/long_file.py."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

DAYS = pd.date_range("2020-01-01", periods=1000).strftime("%Y-%m-%d")


def write(path, n_areas):
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("code,name,date,cases,population\n")
        for area in range(n_areas):
            start, end = f"{area:05},District {area},", f",{1000 + area}\n"
            counts = rng.negative_binomial(1, 0.02, len(DAYS)).tolist()
            file.writelines(f"{start}{d},{n}{end}" for d, n in zip(DAYS, counts, strict=True))


if __name__ == "__main__":
    for n_areas in (1000, 5000):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / "counts.csv", n_areas)
            child = subprocess.Popen(["epibook", "check", path], stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(child.pid, 0)
            assert status == 0
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
            print(
                f"{n_areas * len(DAYS):,} rows, {path.stat().st_size / 1e6:.0f} MB: "
                f"{usage.ru_utime + usage.ru_stime:.1f} CPU s, {peak / 1e9:.2f} GB"
            )
