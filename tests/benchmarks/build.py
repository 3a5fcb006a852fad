"""Times `epibook build` with an empty cache, and again with nothing changed.

python tests/benchmarks/build.py [options of epibook build]
python tests/benchmarks/build.py --from-cache FOLDER    only the table, from a finished build
"""

import json
import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

CELL_LIMIT_SECONDS = 120


def memory(process):
    """Resident bytes of a process and its descendants. Shared pages count once for each."""
    total = 0
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            total += member.memory_info().rss
    return total


def timed_build(folder):
    epibook = shutil.which("epibook", path=Path(sys.executable).parent)
    started, peak = time.monotonic(), 0
    process = psutil.Popen(
        [epibook, "build", "--out", folder / "site", *sys.argv[1:]],
        env={
            **os.environ,
            "EPIBOOK_CACHE_DIR": str(folder / "cache"),
            "NUMBA_CACHE_DIR": str(folder / "numba"),
            "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
        },
    )
    while process.poll() is None:
        peak = max(peak, memory(process))
        time.sleep(0.5)
    if process.returncode:
        sys.exit(process.returncode)
    return f"{time.monotonic() - started:.0f} s, peak memory {peak / 1e9:.1f} GB"


def print_table(cache):
    """A row for the run of each page that was made or reused last."""
    entries = sorted((cache / "pages").glob("*.json"), key=lambda entry: entry.stat().st_mtime)
    latest = {entry.stem.rpartition("-")[0]: entry for entry in entries}
    if not latest:
        sys.exit(f"{cache} holds no pages. Give the EPIBOOK_CACHE_DIR of a finished build.")
    runs = {name: json.loads(entry.read_text("utf-8")) for name, entry in latest.items()}
    print("| page | CPU seconds | seconds in cells | slowest cell |\n| --- | --: | --: | --: |")
    for name, run in sorted(runs.items(), key=lambda item: -item[1]["cpu_seconds"]):
        slowest = max(run["cell_seconds"], default=0)
        flag = " (over the classroom limit)" if slowest > CELL_LIMIT_SECONDS else ""
        print(
            f"| `{name}` | {run['cpu_seconds']:.0f} | {sum(run['cell_seconds']):.0f} "
            f"| {slowest:.0f}{flag} |"
        )
    print(f"| all | {sum(run['cpu_seconds'] for run in runs.values()):.0f} | | |")


def main():
    if sys.argv[1:2] == ["--from-cache"] and len(sys.argv) == 3:
        print_table(Path(sys.argv[2]))
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cold, warm = timed_build(folder), timed_build(folder)
        print_table(folder / "cache")
    print(f"\nNothing cached: {cold}\nNothing changed: {warm}")


if __name__ == "__main__":
    main()
