"""Keep fits on disk, under a key that changes whenever anything behind the draws does."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import xarray as xr
from filelock import FileLock

from helpers.digests import model_digest, value_digest
from helpers.engines import Method
from helpers.errors import InputError
from helpers.inference import eviction
from helpers.inference.storage import load_fit, save_fit
from helpers.models.base import Model
from helpers.panel import Panel
from helpers.panel_tree import panel_to_tree
from helpers.paths import atomic_write, cache_dir
from helpers.sources import source_digest, stan_program


def fit_key(model: Model, panel: Panel, engine: str, method: Method, *settings: object) -> str:
    """A digest of the model, the data's values, the settings, library versions and source."""
    data = panel_to_tree(panel).to_dataset()
    return value_digest(
        model_digest(model),
        data.attrs,
        {name: (x.dims, x.attrs, x.values) for name, x in data.variables.items()},
        (engine, method.path, settings, method.versions()),
        source_digest([method.module_name, "helpers.inference.fitting"]),
        stan_program(model.stan_file) if engine in ("stan", "stanli") else None,
    )[:32]


def cached(key: str, compute: Callable[[], xr.DataTree]) -> xr.DataTree:
    """The fit stored under `key`, computed and stored first if it is absent or damaged."""
    eviction.size_limit()  # a misspelt limit is better found before the fit than after
    entry = cache_dir("fits") / f"{key}.nc"
    # With no lock at first, so that a cache which this user may only read still serves.
    if (found := _stored(entry)) is not None:
        return found
    # Two pages that want the same fit take turns, and the second finds it ready.
    with FileLock(entry.with_suffix(".lock")):
        if (found := _stored(entry)) is not None:
            return found
        result = compute()
        save_fit(result, entry)
        with atomic_write(entry.with_suffix(".sha256")) as scratch:
            scratch.write_bytes(_checksum(entry))
        eviction.trim()
        return result


def _stored(entry: Path) -> xr.DataTree | None:
    with suppress(OSError, InputError):
        if entry.with_suffix(".sha256").read_bytes() == _checksum(entry):
            with suppress(OSError):
                os.utime(entry.with_suffix(".sha256"))  # many disks do not record a read
            return load_fit(entry)
    return None


def _checksum(entry: Path) -> bytes:
    with entry.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest().encode()
