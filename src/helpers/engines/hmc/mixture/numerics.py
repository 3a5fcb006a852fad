"""How the density is compiled, and its special functions."""

import math
from typing import Any

from numba import njit

from helpers.engines.hmc import compiling
from helpers.engines.hmc.vector_math import vector_log

# Nothing here allocates, and counting references to the arrays is slow to compile.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
compiled = njit(**_INNER)
inlined = njit(forceinline=True, **_INNER)


def entry_point(function: Any) -> Any:
    """What Python calls, and so what is kept on disk."""
    dispatcher: Any = compiling.compiled(function)
    dispatcher.targetoptions |= _OPTIONS
    return dispatcher


@inlined
def log(x: float) -> float:
    return vector_log(x)


@compiled
def logistic(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@compiled
def log_softplus(x: float) -> tuple[float, float, float]:
    """log log(1 + exp(x)), its slope, and the slope of the log of that slope."""
    if x < -30:
        return x, 1.0, 0.0
    small = math.exp(-abs(x))
    value, step = math.log1p(small) + (x if x > 0 else 0.0), (1.0 if x > 0 else small) / (1 + small)
    return math.log(value), step / value, 1 - step - step / value


@inlined
def log_gamma(x: float) -> tuple[float, float]:
    """log Γ(x), less a constant, and its derivative, by Stirling's series at x + 8."""
    # The product of x, ..., x + 7, taken in pairs from the two ends.
    u = x * (x + 7)
    first, second = u * (u + 6), (u + 10) * (u + 12)
    reciprocals = (2 * x + 7) * ((2 * u + 6) * second + (2 * u + 22) * first) / (first * second)
    log_x, r = log(x + 8), 1 / (x + 8)
    s = r * r
    value = (x + 7.5) * log_x - x + r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s / 1680)))
    slope = log_x - r / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)))
    return value - log(first * second), slope - reciprocals
