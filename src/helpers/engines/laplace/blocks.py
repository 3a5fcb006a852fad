"""What a component hands to the engine: its shocks, and how to read its states."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from helpers.engines.laplace.layout import Layout
from helpers.engines.laplace.priors import Hyperparameter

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


class Component(ABC):
    """A term of the predictor. Join several with `+`."""

    def __add__(self, other: Component) -> Component:
        if not isinstance(other, Component):
            return NotImplemented
        return Sum((*self._parts(), *other._parts()))

    def _parts(self) -> tuple[Component, ...]:
        return (self,)

    @abstractmethod
    def _blocks(self, layout: Layout) -> list[Block]: ...


@dataclass(frozen=True)
class Sum(Component):
    parts: tuple[Component, ...]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def _parts(self) -> tuple[Component, ...]:
        return self.parts

    def _blocks(self, layout: Layout) -> list[Block]:
        return [block for part in self.parts for block in part._blocks(layout)]


def identity(size: int) -> sparse.csr_array:
    return sparse.eye_array(size, format="csr")


def window(size: int, weights: list[float]) -> sparse.csr_array:
    """Slide `weights` along a vector of length `size`: [-1, 1] takes first differences."""
    count = max(size - len(weights) + 1, 0)
    columns = np.arange(count)[:, None] + np.arange(len(weights))
    starts = np.arange(count + 1) * len(weights)
    values = np.tile(np.asarray(weights, dtype=float), count)
    return sparse.csr_array((values, columns.ravel(), starts), (count, size))
