"""Arrays that are computed when they are first read, much as xarray reads those of a file."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from helpers.settings import available_cores


def deferred(shape: tuple[int, ...], fill: Callable[[int, np.ndarray], None]) -> Any:
    """Data for an xarray variable, in single precision. `fill(chain, out)` writes one chain's."""
    lazy: Any = indexing.LazilyIndexedArray(_ByChain(shape, fill))
    return indexing.CopyOnWriteArray(lazy)


@dataclass(eq=False)
class _ByChain(BackendArray):
    shape: tuple[int, ...]
    fill: Callable[[int, np.ndarray], None]
    dtype = np.dtype("f4")

    @cached_property
    def values(self) -> np.ndarray:
        values = np.empty(self.shape, self.dtype)
        with ThreadPoolExecutor(available_cores()) as threads:
            list(threads.map(self.fill, range(len(values)), values))
        return values

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self.values.__getitem__)
