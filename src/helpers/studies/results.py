"""A finished study: its tables, and the record of what made them."""

import hashlib
import json
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from functools import cache
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from helpers.errors import InputError, listing
from helpers.panel import Panel
from helpers.paths import atomic_write, project_root
from helpers.reading.export import to_csv
from helpers.studies.settings import Job
from helpers.studies.tasks import Outcome

FORMAT_VERSION = 1
RECORD = "study.json"
STATUSES = ["ok", "not converged", "failed"]
_TASK_COLUMNS = [
    *("status", "r_hat", "ess", "divergences", "cpu_seconds", "code", "message"),
    *("engine", "draws"),
]


@dataclass(frozen=True, repr=False)
class Study:
    """`study["scores"]` is the table in `scores.csv`, and `record` is `study.json`."""

    record: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def __repr__(self) -> str:
        return f"Study({self.record['kind']}, with tables {listing(self.tables)})"

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(f"This study has no table {name!r}. It has {listing(self.tables)}.")
        return self.tables[name]

    @property
    def statuses(self) -> pd.DataFrame:
        """For each model, how many tasks were ok, did not converge, and failed."""
        tasks = self["tasks"]
        counted = pd.crosstab(tasks["model"], tasks["status"]).rename_axis(columns=None)
        return counted.reindex(index=tasks["model"].unique(), columns=STATUSES, fill_value=0)

    @property
    def provenance(self) -> str:
        """A sentence that says when, with what code and on what data the study ran."""
        record, tasks = self.record, self["tasks"]
        data = ("simulated " if record["data"]["simulated"] else "") + record["data"]["name"]
        return (
            f"It ran on {record['date']} at {listing(tasks['code'].unique())}, with the {data} "
            f"data and seed {record['seed']}: {len(tasks)} tasks in "
            f"{tasks['cpu_seconds'].sum() / 60:.1f} CPU-minutes."
        )

    def save(self, folder: Path) -> None:
        for name, table in self.tables.items():
            plain = table.round(6).astype(dict.fromkeys(table.select_dtypes(bool), str))
            with atomic_write(folder / f"{name}.csv") as scratch:
                scratch.write_bytes(to_csv(plain).encode())
        record = self.record | {"tables": list(self.tables)}
        with atomic_write(folder / RECORD) as scratch:
            scratch.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def load_study(source: str | PathLike[str]) -> Study:
    """Read the folder that a study wrote, or one of the book's stored studies by name."""
    stored = project_root() / "data" / "studies"
    folder = Path(source) if (Path(source) / RECORD).exists() else stored / source
    if not (folder / RECORD).exists():
        names = sorted(path.parent.name for path in stored.glob(f"*/{RECORD}"))
        raise InputError(
            f"{source} holds no finished study. Give the folder of one, run its command again if "
            f"it was interrupted, or name a stored study: {listing(names)}."
        )
    record = _read_record(folder)
    try:
        tables = {
            name: pd.read_csv(folder / f"{name}.csv", dtype={"area": str, "model": str})
            for name in record.pop("tables")
        }
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{folder} is incomplete ({error}). Run the study again.") from None
    return Study(record, tables)


def assemble(
    kind: str,
    panel: Panel,
    jobs: dict[str, Job],
    outcomes: Sequence[Outcome],
    tables: dict[str, pd.DataFrame],
    **design: Any,
) -> Study:
    """Add the table of tasks and the record to a study's own tables."""
    tasks = pd.DataFrame([outcome.row for outcome in outcomes])
    labels = [column for column in tasks if column not in _TASK_COLUMNS]
    record = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "date": date.today().isoformat(),
        "data": {"name": panel.name or "supplied", "simulated": panel.simulated},
        **design,
        "models": {name: asdict(job) for name, job in jobs.items()},
        "versions": {name: version(name) for name in ("epibook", "numpy", "pymc", "nutpie")},
    }
    return Study(record, tables | {"tasks": tasks.reindex(columns=labels + _TASK_COLUMNS)})


def stack(frames: Iterable[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """One table of `frames`, which has its columns even if every task failed."""
    parts = list(frames) or [pd.DataFrame(columns=list(columns))]
    return pd.concat(parts, ignore_index=True).reindex(columns=list(columns))


def require_room(folder: Path, kind: str) -> None:
    """Refuse to write over a study of another kind, or one that a newer epibook wrote."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but a study needs a folder. Choose another name.")
    if (folder / RECORD).exists() and (found := _read_record(folder).get("kind")) != kind:
        raise InputError(f"{folder} holds a {found} study. Give this {kind} study its own folder.")


@cache
def code_version() -> str:
    """The commit, with a digest of any edits to the source; outside a checkout, the release."""

    def git(*arguments: str) -> bytes:
        command = ["git", "--git-dir", ".git", *arguments]
        return subprocess.run(command, cwd=project_root(), capture_output=True, check=True).stdout

    try:
        commit, edits = (
            git("rev-parse", "--short", "HEAD"),
            git("diff", "HEAD", "--", "src", "stan"),
        )
    except (OSError, subprocess.CalledProcessError):
        return f"version {version('epibook')}"
    suffix = f"+{hashlib.sha256(edits).hexdigest()[:6]}" if edits else ""
    return f"commit {commit.decode().strip()}{suffix}"


def _read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        newer = record["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / RECORD} is not the record of a study ({error!r}). Choose another folder, "
            "or delete that file and run the study again."
        ) from None
    if newer:
        raise InputError(
            f"{folder} has format version {record['format_version']}, and this epibook reads up "
            f"to {FORMAT_VERSION}. Upgrade epibook."
        )
    return record
