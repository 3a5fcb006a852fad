"""One HMC chain, tuned for a posterior whose curvature changes from place to place.

An area's baseline is pinned where it explains an outbreak and loose where it is negligible. So
each coordinate's scale lies between its marginal and its conditional sd, and the step size is
drawn afresh for each trajectory, which lets a chain out of a tight corner.
"""

import math
from collections.abc import Iterator

import numpy as np

from helpers.engines.hmc.trajectory import Chain
from helpers.models.base import Values
from helpers.settings import Sampling

# The longest trajectory, in scales. The slowest directions are several scales wide.
_LENGTH = 10.0
# Each window of the warm-up: its share of the iterations, and of the full length. Short early
# trajectories shed the energy of a poor start.
_WINDOWS = ((0.1, 0.05), (0.1, 0.2), (0.15, 0.5), (0.2, 1.0), (0.3, 1.0), (0.15, 1.0))


class MixtureChain:
    def __init__(self, hmc: Chain) -> None:
        self.hmc, self.step_size = hmc, 0.05

    def draw(self) -> Values:
        return {"position": self.hmc.position}

    def advance(self, longest: int) -> dict[str, float]:
        return self._move(longest, 1.0, retry=True)

    def _move(self, longest: int, length: float, *, retry: bool = False) -> dict[str, float]:
        self.hmc.step_size = self.step_size * self.hmc.rng.uniform(0.6, 1.2)
        n_steps = min(max(math.ceil(length * _LENGTH / self.step_size), 8), longest)
        return self.hmc.advance(n_steps, retry=retry)

    def warm_up(self, sampling: Sampling) -> Iterator[None]:
        ends = np.round(np.cumsum([share for share, _ in _WINDOWS]) * sampling.tune).astype(int)
        for end, size, (_, length) in zip(ends, np.diff(ends, prepend=0), _WINDOWS, strict=True):
            positions, gradients = [], []
            gain = 0.3 if end == sampling.tune else 1.0
            for iteration in range(size):
                latest = self._move(2**sampling.max_depth, length)
                miss = latest["acceptance_rate"] - sampling.target_accept
                self.step_size *= math.exp(gain * miss / math.sqrt(1 + iteration / 4))
                positions.append(self.hmc.position)
                gradients.append(self.hmc.gradient)
                yield
            if size >= 10 and end < sampling.tune and np.ptp(gradients, axis=0).all():
                self.hmc.scale = np.sqrt(np.std(positions, axis=0) / np.std(gradients, axis=0))
