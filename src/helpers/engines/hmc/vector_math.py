"""Arithmetic for compiled loops that run on vectors.

A call to the C library's exp or log stops that; these are plain arithmetic, good to twelve digits.
"""

import math
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from helpers.engines.hmc.compiling import compiled

_LOG_2 = math.log(2)


@intrinsic
def _reinterpret(context: Any, value: Any) -> Any:
    """The same 64 bits as an integer if they were a float, and the other way round."""
    other = types.int64 if value == types.float64 else types.float64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(other))

    return other(value), generate


@njit(inline="always")
def vector_exp(x: float) -> float:
    """exp(x) = 2ⁿ exp(r) by a series in r: unlike the library's, it can run on vectors."""
    x = min(max(x, -700.0), 700.0)
    n = np.floor(x / _LOG_2 + 0.5)
    r = x - n * _LOG_2
    tail = 1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * tail)))))
    return series * _reinterpret((np.int64(np.int32(n)) + 1023) << 52)


@njit(inline="always")
def vector_log(x: float) -> float:
    """log(x) = n log 2 + 2 atanh((m - 1) / (m + 1)) for positive x = 2ⁿ m, with m near 1."""
    bits = _reinterpret(x)
    n = (bits - 0x3FE6A09E667F3BCD) >> 52
    m = _reinterpret(bits - (n << 52))
    s = (m - 1) / (m + 1)
    q = s * s
    tail = 1 / 9 + q * (1 / 11 + q * (1 / 13 + q * (1 / 15)))
    return np.int32(n) * _LOG_2 + 2 * s * (1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * tail))))


@compiled
def combine(rows: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    for c in range(len(out)):
        out[c] = 0
    for k in range(len(rows)):
        row, weight = rows[k], weights[k]
        for c in range(len(out)):
            out[c] += weight * row[c]


@compiled
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for c in range(len(first)):
        total += first[c] * second[c]
    return total


@compiled
def total(values: np.ndarray) -> float:
    """`values.sum()`, which takes Numba far longer to compile."""
    result = 0.0
    for c in range(len(values)):
        result += values[c]
    return result
