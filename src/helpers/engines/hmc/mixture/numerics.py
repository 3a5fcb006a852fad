"""Small compiled pieces of `gradient.py`.

Numba's disk cache watches only the file of the function that Python calls, so touch that file
after changing this one.
"""

import math
from typing import Any

import numpy as np
from numba import njit

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}
# What only compiled code calls is compiled faster without a way in from Python.
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
compiled = njit(**_INNER)
entry_point = njit(cache=True, nogil=True, **_OPTIONS)


@compiled
def logistic(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@compiled
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@compiled
def log_gamma(x: float) -> tuple[float, float]:
    """log Γ(x) and its derivative, by Stirling's series, which shares one logarithm."""
    product, reciprocals = 1.0, 0.0
    while x < 12:
        product, reciprocals, x = product * x, reciprocals + 1 / x, x + 1
    log_x, r = math.log(x), 1 / x
    s = r * r
    value = (x - 0.5) * log_x - x + 0.5 * math.log(2 * math.pi)
    value += r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s / 1680)))
    slope = log_x - r / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)))
    return value - (math.log(product) if reciprocals else 0.0), slope - reciprocals


@compiled
def normal(x: np.ndarray, d_x: np.ndarray, centre: float, sd: float) -> float:
    total = 0.0
    for j in range(len(x)):
        total -= 0.5 * ((x[j] - centre) / sd) ** 2
        d_x[j] -= (x[j] - centre) / sd**2
    return total


@compiled
def partly_centred(free: np.ndarray, log_scale: float, information: np.ndarray) -> np.ndarray:
    """Coefficients, shape (basis vector, copy), as in `definition.partly_centred`."""
    values = np.empty((len(information), len(free) // max(len(information), 1)))
    precision = math.exp(-2 * log_scale)
    for k in range(len(information)):
        factor = 1 / math.sqrt(precision + information[k])
        for j in range(values.shape[1]):
            values[k, j] = factor * free[k * values.shape[1] + j]
    return values


@compiled
def partly_centred_back(
    free: np.ndarray,
    log_scale: float,
    information: np.ndarray,
    d_values: np.ndarray,
    d_free: np.ndarray,
) -> tuple[float, float]:
    """Fill `d_free`. Returns the prior's log density, and the derivative for `log_scale`."""
    total = d_log_scale = 0.0
    precision, copies = math.exp(-2 * log_scale), d_values.shape[1]
    for k in range(len(information)):
        factor = 1 / math.sqrt(precision + information[k])
        prior_share = precision * factor**2
        squares = pull = 0.0
        for j in range(copies):
            z = free[k * copies + j]
            d_free[k * copies + j] = factor * d_values[k, j] - prior_share * z
            squares += z * z
            pull += z * d_values[k, j]
        total += 0.5 * (copies * math.log(prior_share) - prior_share * squares)
        d_log_scale += prior_share * factor * pull
        d_log_scale += (1 - prior_share) * (prior_share * squares - copies)
    return total, d_log_scale
