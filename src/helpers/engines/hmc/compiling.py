"""Compile the samplers' kernels with Numba, into a disk cache that cannot go stale."""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numba

from helpers.paths import cache_dir
from helpers.sources import python_sources

# Sums may be reordered, which vector code needs; infinities and NaNs keep their meaning.
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}


def compiled[F: Callable[..., Any]](function: F) -> F:
    """`numba.njit`, cached under a digest of the function's file and of all that it imports.

    Numba itself watches only the one file, and so would keep code inlined from an edited other.
    """
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, _folder(function.__module__)
    try:
        return numba.njit(**_OPTIONS)(function)
    finally:
        config.CACHE_DIR = usual


@cache
def _folder(module: str) -> str:
    source = b"".join(path.read_bytes() for path in python_sources([module]))
    return str(cache_dir("numba", hashlib.sha256(source).hexdigest()[:16]))
