"""What a component hands to the engine: its shocks, and how to read its states."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from helpers.models.hyperpriors import Hyperparameter

type Values = Mapping[str, float]
"""The value of each hyperparameter, by name."""


@dataclass(frozen=True, eq=False)
class Shocks:
    """The elements of `operator @ x` are independent N(0, `scale`²).

    In general, the log density is `log_normaliser` - Σ_k weights[k] |rows[k] @ x|² / 2.
    """

    operator: sparse.sparray
    scale: Hyperparameter

    def hyperparameters(self) -> list[Hyperparameter]:
        return [self.scale]

    def rows(self) -> list[sparse.sparray]:
        return [self.operator]

    def weights(self, values: Values) -> list[float]:
        return [values[self.scale.name] ** -2]

    def log_normaliser(self, values: Values) -> float:
        return -self.operator.shape[0] * math.log(math.sqrt(math.tau) * values[self.scale.name])


@dataclass(frozen=True, eq=False)
class State:
    """A named quantity, `readout @ x`, and its dimensions."""

    name: str
    readout: sparse.sparray
    dims: tuple[str, ...] = ("time",)


@dataclass(frozen=True, eq=False)
class Block:
    """One component's part of x. It adds `design @ x` to the predictor, cell by cell.

    Directions of x that no shock restrains, such as where a random walk starts, have a flat prior.
    """

    design: sparse.sparray
    states: list[State]
    shocks: list[Shocks]


def identity(size: int) -> sparse.csr_array:
    return sparse.eye_array(size, format="csr")


def window(size: int, weights: list[float]) -> sparse.csr_array:
    """Slide `weights` along a vector of length `size`: [-1, 1] takes first differences."""
    count = max(size - len(weights) + 1, 0)
    columns = np.arange(count)[:, None] + np.arange(len(weights))
    starts = np.arange(count + 1) * len(weights)
    values = np.tile(np.asarray(weights, dtype=float), count)
    return sparse.csr_array((values, columns.ravel(), starts), (count, size))
