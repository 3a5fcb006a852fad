import numpy as np
from scipy import stats

from helpers.engines.hmc.trajectory import Chain

NARROW = 0.1


class Lopsided:
    """A normal with sd 1 to the right of zero and sd `NARROW` to its left."""

    def log_density(self, position):
        precision = 1 if position[0] > 0 else NARROW**-2
        return -precision * position[0] ** 2 / 2, -precision * position

    def leapfrog(self, position, momentum, gradient, step, n_steps):
        for _ in range(n_steps):
            momentum += step * gradient / 2
            position += step * momentum
            value, gradient[:] = self.log_density(position)
            momentum += step * gradient / 2
        return value


def run(retry, n=6000):
    rng = np.random.default_rng(0)
    chain, draws, diverged = Chain(Lopsided(), np.ones(1), np.ones(1), rng), [], []
    for _ in range(n):
        chain.step_size = rng.uniform(0.5, 0.9)
        diverged.append(chain.advance(3, retry=retry)["diverging"])
        draws.append(chain.position[0])
    return np.array(draws), np.mean(diverged)


def test_a_retried_trajectory_cures_divergences_and_keeps_the_distribution():
    assert run(retry=False, n=1000)[1] > 0.05
    draws, diverged = run(retry=True)
    assert diverged == 0
    assert abs((draws < 0).mean() - NARROW / (1 + NARROW)) < 0.025
    assert abs(draws[draws > 0].mean() - stats.halfnorm.mean()) < 0.06
