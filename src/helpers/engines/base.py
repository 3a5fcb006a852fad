"""What a method hands back: plain arrays, which `fit` then labels.

`sample` yields a first `Run` of `sampling.draws` draws a chain. If the gate is missed, `fit` asks
for more, and each further `Run` continues the same chains for `sampling.further_draws`. A method
that has no chains to continue yields once.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace

import numpy as np

FORMAT_VERSION = 1
"""Of the labelled fit, whichever engine made it."""

type Advance = Callable[[float], None]
"""Hears the fraction of the present `Run` that is done."""
type Runs = Generator[Run, None, None]


@dataclass(frozen=True)
class Check:
    """An approximation's measure of its own error, which is its gate: `value` ≤ `limit`.

    With `at_least`, the value must reach the limit instead.
    """

    name: str
    value: float
    limit: float
    at_least: bool = False

    @property
    def passed(self) -> bool:
        return bool(self.value >= self.limit if self.at_least else self.value <= self.limit)


@dataclass(frozen=True)
class Run:
    """Draws and the sampler's statistics, each with leading axes (chain, draw).

    checks: given by an approximation, whose draws are independent and need no statistics.
    extras: further groups for the result, each `{variable: (dimensions, values)}`.
    """

    outputs: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    sampler: str
    seconds: float
    checks: tuple[Check, ...] = ()
    extras: dict[str, dict[str, tuple[tuple[str, ...], np.ndarray]]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of chains and of draws."""
        n_chains, n_draws, *_ = self.outputs["mean"].shape
        return n_chains, n_draws

    def thinned(self, thin: int) -> "Run":
        """Keep one draw in `thin`. A draw is marked divergent if any that it stands for was."""
        kept = np.s_[:, thin - 1 :: thin]
        diverging = self.statistics["diverging"].astype(bool)
        return replace(
            self,
            outputs={name: draws[kept] for name, draws in self.outputs.items()},
            statistics={name: values[kept] for name, values in self.statistics.items()}
            | {"diverging": diverging.reshape(len(diverging), -1, thin).any(axis=-1)},
        )

    def followed_by(self, later: "Run") -> "Run":
        def join(first: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> dict:
            return {name: np.concatenate([first[name], second[name]], axis=1) for name in first}

        return replace(
            self,
            outputs=join(self.outputs, later.outputs),
            statistics=join(self.statistics, later.statistics),
            seconds=self.seconds + later.seconds,
        )
