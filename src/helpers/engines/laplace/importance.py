"""From a normal guess to draws of the posterior, by adaptive importance sampling.

The weights are Pareto smoothed as in Vehtari, Simpson, Gelman, Yao and Gabry (2024).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from helpers.engines.laplace.proposal import Proposal

type LogDensity = Callable[[np.ndarray], np.ndarray]

LARGEST_PARETO_K = 0.7
_COMFORTABLE_K = 0.5
# Stands for the k of a tail in which a few points have all the weight, and which cannot be fitted.
_HOPELESS_K = 99.0
_GOOD_EFFICIENCY = 0.6
_MOST_ROUNDS = 12
_MOST_COMPONENTS = 8
_PILOT_SIZE = 1000
# The pool grows until it is worth this many points for each draw, or has this many for each.
_WORTH_PER_DRAW, _MOST_PER_DRAW = 1.5, 12


@dataclass(frozen=True)
class Pool:
    """Independent points from one proposal, with the log of target over proposal at each."""

    points: np.ndarray
    log_ratios: np.ndarray
    weights: np.ndarray
    pareto_k: float

    @classmethod
    def of(cls, points: np.ndarray, log_ratios: np.ndarray) -> "Pool":
        return cls(points, log_ratios, *pareto_smooth(log_ratios))

    @property
    def ess(self) -> float:
        """How many independent draws of the target the pool is worth."""
        return effective_size(self.weights)

    def resample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Points of equal weight, by systematic resampling.

        They keep their order, so the copies of a heavy point lie side by side like a chain that
        is stuck, and the usual R-hat and effective sample size count them as one.
        """
        marks = (np.arange(size) + rng.uniform()) / size
        total = np.cumsum(self.weights)
        return self.points[np.searchsorted(total, marks * total[-1])]


def importance_sample(
    target: LogDensity,
    proposal: Proposal,
    n_draws: int,
    rng: np.random.Generator,
    advance: Callable[[float], None],
) -> Pool:
    """Refit `proposal` until its weights are even, then fill a pool that is worth `n_draws`.

    The pool that is returned never served to fit the proposal that it came from.
    """
    d, n_draws = proposal.centres.shape[1], max(n_draws, _PILOT_SIZE)
    earlier: list[Pool] = []
    for attempt in range(1, _MOST_ROUNDS + 1):
        wide = proposal.with_wide_tails()
        size = max(_PILOT_SIZE, 40 * d) * min(attempt, 4)
        pool = _extended(None, target, wide, size, rng)
        # Ask less as the rounds go by: a larger pool makes up for uneven weights.
        if pool.ess / size >= _GOOD_EFFICIENCY * 0.85 ** (attempt - 1) or attempt == _MOST_ROUNDS:
            wanted = min(_WORTH_PER_DRAW * size / pool.ess, _MOST_PER_DRAW) * n_draws
            pool = _extended(pool, target, wide, math.ceil(wanted) - size, rng)
            limit = _COMFORTABLE_K if attempt < _MOST_ROUNDS / 2 else LARGEST_PARETO_K
            if pool.pareto_k <= limit and pool.ess >= n_draws / 2:
                break
        advance(attempt / _MOST_ROUNDS)
        earlier = [*earlier[-2:], pool]
        points, weights = _combined(earlier, least=10 * d)
        components = np.clip(effective_size(weights) // (20 * d), 1, _MOST_COMPONENTS)
        proposal = proposal.refitted(points, weights, int(components), rng)
    return pool


def _extended(
    pool: Pool | None, target: LogDensity, proposal: Proposal, size: int, rng: np.random.Generator
) -> Pool:
    if pool is not None and size <= 0:
        return pool
    points = proposal.draw(size, rng)
    log_ratios = target(points) - proposal.log_density(points)
    if pool is not None:
        points, log_ratios = np.vstack([pool.points, points]), np.r_[pool.log_ratios, log_ratios]
    return Pool.of(points, log_ratios)


def _combined(pools: list[Pool], least: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pool counts for what it is worth. Weights are flattened until they are worth `least`."""
    points = np.vstack([pool.points for pool in pools])
    log_weights = np.hstack([special.log_softmax(p.log_ratios) + np.log(p.ess) for p in pools])
    points, log_weights = points[log_weights > -np.inf], log_weights[log_weights > -np.inf]
    while effective_size(weights := special.softmax(log_weights)) < min(least, len(points) / 2):
        log_weights *= 0.8
    return points, weights


def effective_size(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / np.sum(weights**2))


def pareto_smooth(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that sum to 1, the largest replaced by quantiles of a fitted tail; and its shape k.

    ArviZ gives the same, but takes longer to import than a whole fit takes to run.
    """
    weights = np.exp(log_ratios - log_ratios.max())
    size = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    order = np.argsort(weights)
    tail, floor = order[-size:], weights[order[-size - 1]]
    excess = weights[tail] - floor
    quartile = excess[int(size / 4 + 0.5) - 1]
    if quartile < 1e-100:
        return weights / weights.sum(), _HOPELESS_K

    # The estimate of Zhang and Stephens (2009), shrunk a little towards 0.5.
    grid = np.arange(1, 31 + math.isqrt(size))
    rates = 1 / excess[-1] + (1 - np.sqrt(len(grid) / (grid - 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = special.softmax(size * (np.log(-rates / shapes) - shapes - 1)) @ rates
    shape = np.log1p(-rate * excess).mean()
    k = (size * shape + 5) / (size + 10)
    levels = (np.arange(size) + 0.5) / size
    weights[tail] = np.minimum(floor - shape / rate * np.expm1(-k * np.log1p(-levels)) / k, 1)
    return weights / weights.sum(), float(k)
