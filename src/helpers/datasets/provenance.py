"""The choice between real data and their stand-ins, and the record of which were loaded."""

import os
import warnings
from collections.abc import Iterable

from helpers.datasets.registry import UnavailableError, fetch, local_path, sources
from helpers.errors import InputError

_stand_ins: dict[str, None] = {}


class StandInWarning(UserWarning):
    """Simulated data were loaded because the real files could not be had."""


def resolve(data: str | None = None, files: Iterable[str] | None = None) -> str:
    """Settle `data` (default: `EPIBOOK_DATA`, else auto) as `real` or `simulated`.

    `files`, by default the whole registry, are fetched and verified unless simulated data were
    asked for. A wrong checksum is an error even under auto.
    """
    choice = data or os.environ.get("EPIBOOK_DATA") or "auto"
    if choice not in ("auto", "real", "simulated"):
        setting = "data" if data else "EPIBOOK_DATA"
        raise InputError(f"{setting} must be auto, real or simulated, not {choice!r}.")
    if choice == "simulated":
        return choice
    try:
        # Those at hand come first, so that an absent file cannot hide a damaged one.
        for file in sorted(sources() if files is None else files, key=_is_absent):
            fetch(file)
    except UnavailableError as error:
        if choice == "real":
            raise UnavailableError(
                f"{error} To go on without the real data, ask for simulated data instead."
            ) from error
        warnings.warn(f"Using SIMULATED data. {error}", StandInWarning, stacklevel=3)
        return "simulated"
    return "real"


def record(name: str, simulated: bool) -> None:
    if simulated:
        _stand_ins[name] = None


def stand_ins_loaded() -> list[str]:
    """The names for which this process has loaded simulated data."""
    return list(_stand_ins)


def _is_absent(file: str) -> bool:
    return not local_path(file).is_file()
