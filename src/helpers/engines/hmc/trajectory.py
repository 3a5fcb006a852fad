"""Hamiltonian Monte Carlo for a density that brings its own compiled leapfrog steps.

NUTS stops a trajectory when it turns back in most of its coordinates. With thousands of well
determined cells that happens long before the few slow directions have moved, so here trajectories
have a random length around one that is set in advance (Neal 2011).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

# The same threshold on the error in energy as Stan's.
_DIVERGENCE = 1000.0
_REFINEMENT = 6


class Density(Protocol):
    def log_density(self, position: np.ndarray) -> tuple[float, np.ndarray]: ...

    def leapfrog(
        self,
        position: np.ndarray,
        momentum: np.ndarray,
        gradient: np.ndarray,
        step: np.ndarray,
        n_steps: int,
    ) -> float: ...


class _Point(NamedTuple):
    position: np.ndarray
    momentum: np.ndarray
    value: float
    gradient: np.ndarray

    @property
    def energy(self) -> float:
        return _kinetic(self.momentum) - self.value


@dataclass
class Chain:
    """Where a chain is, and the scale of the step that goes with each momentum."""

    density: Density
    position: np.ndarray
    scale: np.ndarray
    rng: np.random.Generator
    step_size: float = 0.01

    def __post_init__(self) -> None:
        self.move_to(self.position)

    def move_to(self, position: np.ndarray) -> None:
        self.position = position
        self.value, self.gradient = self.density.log_density(position)

    def advance(self, longest: int, *, retry: bool = False) -> dict[str, float]:
        """Try one trajectory of up to `longest` steps, and return its statistics.

        With `retry`, one that diverges is run again in shorter steps, which can enter the tight
        corner that it met (delayed rejection). It counts as divergent if that diverges too.
        """
        n_steps = int(self.rng.integers(longest // 2, longest) + 1)
        momentum = self.rng.standard_normal(len(self.scale))
        start = _Point(self.position, momentum, self.value, self.gradient)
        end, reversible = self._follow(start, n_steps), True
        if retry and _diverged(start, end):
            end = self._follow(start, n_steps, _REFINEMENT)
            # The way back would be retried only if it too diverged at first.
            back = end._replace(momentum=-end.momentum)
            reversible = not _diverged(start, end) and _diverged(back, self._follow(back, n_steps))
        error = end.energy - start.energy
        acceptance = math.exp(min(0, -error)) if reversible and math.isfinite(error) else 0.0
        kept = end if self.rng.uniform() < acceptance else start
        self.position, _, self.value, self.gradient = kept
        return {
            "diverging": _diverged(start, end),
            "lp": self.value,
            "energy": kept.energy,
            "step_size": self.step_size,
            "n_steps": n_steps,
            "acceptance_rate": acceptance,
        }

    def _follow(self, start: _Point, n_steps: int, refinement: int = 1) -> _Point:
        position, momentum, gradient = (
            x.copy() for x in (start.position, start.momentum, start.gradient)
        )
        step = self.step_size / refinement * self.scale
        value = self.density.leapfrog(position, momentum, gradient, step, n_steps * refinement)
        return _Point(position, momentum, value, gradient)


def _diverged(start: _Point, end: _Point) -> bool:
    return not end.energy - start.energy < _DIVERGENCE


def _kinetic(momentum: np.ndarray) -> float:
    # Not a BLAS call, whose threads would fight the other chains for cores.
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.einsum("i,i", momentum, momentum)) / 2
