"""Keep fits on disk, under a key that changes whenever anything behind the draws does."""

import hashlib
import inspect
from collections.abc import Callable

import numpy as np
import xarray as xr
from filelock import FileLock

from helpers.engines import Method
from helpers.errors import InputError
from helpers.inference.storage import load_fit, panel_to_tree, save_fit
from helpers.models.base import Model
from helpers.panel import Panel
from helpers.paths import atomic_write, cache_dir
from helpers.sources import python_sources, stan_program


def fit_key(model: Model, panel: Panel, engine: str, method: Method, *settings: object) -> str:
    """A digest of the data's values, the settings, the library versions and the source."""
    digest = hashlib.sha256(repr((model, engine, settings, method.versions())).encode())
    for node in panel_to_tree(panel).subtree:
        digest.update(repr((node.path, sorted(node.attrs.items()))).encode())
        for name, variable in node.to_dataset().variables.items():
            values = variable.values
            digest.update(repr((name, variable.dims, variable.shape)).encode())
            is_text = values.dtype.kind in "OUT"
            digest.update(
                repr(values.tolist()).encode() if is_text else np.asarray(values).tobytes()
            )
    classes = [cls for cls in type(model).__mro__ if issubclass(cls, Model)]
    modules = [
        *(cls.__module__ for cls in classes),
        method.module_name,
        "helpers.inference.fitting",
    ]
    for path in python_sources(modules):
        digest.update(path.read_bytes())
    for cls in classes:
        if not cls.__module__.startswith("helpers."):
            digest.update(_own_source(cls))
    if engine in ("stan", "stanli"):
        digest.update(stan_program(model.stan_file).encode())
    return digest.hexdigest()[:32]


def _own_source(cls: type) -> bytes:
    """The source of a model defined in a notebook or a script, method by method."""
    pieces = []
    for name, member in vars(cls).items():
        if inspect.isfunction(member) and not name.startswith("__"):
            try:
                pieces.append(inspect.getsource(member))
            except OSError:
                pieces.append(repr((member.__code__.co_code, member.__code__.co_consts)))
    return "".join(pieces).encode()


def cached(key: str, compute: Callable[[], xr.DataTree]) -> xr.DataTree:
    """The fit stored under `key`, computed and stored first if it is absent or damaged."""
    entry = cache_dir("fits") / f"{key}.nc"
    checksum = entry.with_suffix(".sha256")

    def digest() -> bytes:
        with entry.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest().encode()

    # Two pages that want the same fit take turns, and the second finds it ready.
    with FileLock(entry.with_suffix(".lock")):
        try:
            if checksum.read_bytes() == digest():
                return load_fit(entry)
        except (OSError, InputError):
            pass
        result = compute()
        save_fit(result, entry)
        with atomic_write(checksum) as scratch:
            scratch.write_bytes(digest())
        return result
