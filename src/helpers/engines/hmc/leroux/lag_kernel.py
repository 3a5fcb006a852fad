"""The lag weights as every compiled density of `leroux-ar` has them."""

import math

import numpy as np

from helpers.engines.hmc.compiling import compiled
from helpers.engines.hmc.vector_math import dot


@compiled
def lag_weights(free: np.ndarray) -> np.ndarray:
    """From the log of each weight over the last."""
    weights, total = np.empty(len(free) + 1), 0.0
    for k in range(len(weights)):
        weights[k] = math.exp(free[k]) if k < len(free) else 1.0
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total
    return weights


@compiled
def lag_prior(
    weights: np.ndarray, lagged: np.ndarray, d_pressure: np.ndarray, gradient: np.ndarray
) -> float:
    """The flat prior with its Jacobian. Fills in `gradient`, given that of each cell's pressure."""
    value, total = 0.0, 0.0
    for k in range(len(weights)):
        pull = weights[k] * dot(d_pressure, lagged[k]) + 1
        value, total = value + math.log(weights[k]), total + pull
        if k < len(weights) - 1:
            gradient[k] = pull
    for k in range(len(weights) - 1):
        gradient[k] -= weights[k] * total
    return value
