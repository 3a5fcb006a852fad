"""The log posterior of counts whose mean is a sum of parts, with its first two derivatives.

    mean[t, i] = Σ over parts of source[t, i] exp(design[t, i] · θ[index])

Every coordinate of θ is unconstrained. A `point` has shape (d,), and `points` (sample, d).
A covariate or an area effect in any part is a further column of that part's design, with its
prior. A part whose weights are estimated needs only its own `mean` and `derivatives`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

type Derivatives = tuple[np.ndarray, np.ndarray]
"""A gradient and a Hessian."""

# Blocks of this many means stay in the processor's cache.
_VALUES_AT_ONCE = 50_000
# Beyond this size, the difference of two log-gamma functions is lost to rounding.
_STIRLING_SIZE = 1e4
# log(1 + x) is much faster than log1p(x), and as good until it is divided by less than this.
_LEAST_PLAIN_SPREAD = 1e-5


@dataclass(frozen=True)
class Part:
    """`source` is over (time, area), and `design` over (time or 1, area or 1, coefficient)."""

    index: np.ndarray
    source: np.ndarray
    design: np.ndarray

    def mean(self, points: np.ndarray) -> np.ndarray:
        log_rate = points[:, self.index] @ self.design.reshape(-1, len(self.index)).T
        return self.source * np.exp(log_rate).reshape(-1, *self.design.shape[:2])

    def derivatives(self, point: np.ndarray, slope: np.ndarray) -> Derivatives:
        """The gradient of each cell's mean, and the cells' Hessians summed with weights `slope`."""
        design = np.broadcast_to(self.design, (*self.source.shape, len(self.index)))
        rows = design.reshape(-1, len(self.index))
        jacobian = self.mean(point[None]).reshape(-1, 1) * rows
        return jacobian, (jacobian.T * slope) @ rows


class Prior(Protocol):
    """A density, up to a constant, of the coordinates at `index`, and given only those."""

    @property
    def index(self) -> np.ndarray: ...
    def log_density(self, points: np.ndarray) -> np.ndarray: ...
    def derivatives(self, point: np.ndarray) -> Derivatives: ...


@dataclass(frozen=True)
class Normal:
    index: np.ndarray
    sd: float

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return -0.5 * np.square(points / self.sd).sum(axis=1)

    def derivatives(self, point: np.ndarray) -> Derivatives:
        return -point / self.sd**2, -np.eye(len(point)) / self.sd**2


@dataclass(frozen=True)
class Logistic:
    index: np.ndarray
    centre: float

    def log_density(self, points: np.ndarray) -> np.ndarray:
        half = (points - self.centre) / 2
        return -2 * np.logaddexp(half, -half).sum(axis=1)

    def derivatives(self, point: np.ndarray) -> Derivatives:
        slope = np.tanh((point - self.centre) / 2)
        return -slope, np.diag(slope**2 - 1) / 2


@dataclass(frozen=True)
class Positive:
    """The logs of values whose shares are uniform, and whose total s has a density in proportion
    to s^(shape - 1) exp(-rate s^power). That takes in the half-normal and the exponential.
    """

    index: np.ndarray
    rate: float
    power: float
    shape: float = 1

    def log_density(self, points: np.ndarray) -> np.ndarray:
        log_total = np.logaddexp.reduce(points, axis=1)
        decay = self.rate * np.exp(self.power * log_total)
        return points.sum(axis=1) + (self.shape - len(self.index)) * log_total - decay

    def derivatives(self, point: np.ndarray) -> Derivatives:
        share = special.softmax(point)
        decay = self.rate * np.exp(point).sum() ** self.power
        slope = self.shape - len(point) - self.power * decay
        both = np.outer(share, share)
        return 1 + slope * share, slope * (np.diag(share) - both) - self.power**2 * decay * both


@dataclass(frozen=True)
class AdditivePosterior:
    """`counts` is over (time, area), and only the `observed` ones enter the likelihood.

    They are negative binomial if `overdispersion` gives the position of its log, and else Poisson.
    """

    counts: np.ndarray
    observed: np.ndarray
    parts: list[Part]
    priors: list[Prior]
    overdispersion: int | None = None

    @cached_property
    def _seen(self) -> np.ndarray:
        return self.counts[self.observed]

    @cached_property
    def _tally(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct counts, and how often each was seen."""
        return np.unique(self._seen, return_counts=True)

    def mean(self, points: np.ndarray) -> np.ndarray:
        total = self.parts[0].mean(points)
        for part in self.parts[1:]:
            total += part.mean(points)
        return total

    def blocks(self, n_points: int) -> list[slice]:
        """Ranges of points whose means are best computed together."""
        size = max(_VALUES_AT_ONCE // self.counts.size, 1)
        return [slice(start, start + size) for start in range(0, n_points, size)]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Up to a constant. It is -inf wherever the mean overflows."""
        with np.errstate(all="ignore"):
            total = np.hstack([self._likelihood(points[rows]) for rows in self.blocks(len(points))])
            if self.overdispersion is not None:
                total += self._log_ways(np.exp(-points[:, [self.overdispersion]]))
            for prior in self.priors:
                total += prior.log_density(points[:, prior.index])
        return np.where(np.isfinite(total), total, -np.inf)

    def _likelihood(self, points: np.ndarray) -> np.ndarray:
        """The terms that hold the mean."""
        mean = self.mean(points).reshape(len(points), -1)
        if len(self._seen) < self.counts.size:
            mean = mean.compress(self.observed.ravel(), axis=1)
        total = np.log(mean) @ self._seen
        if self.overdispersion is None:
            return total - mean.sum(axis=1)
        spread = np.exp(points[:, self.overdispersion])
        mean *= spread[:, None]
        if spread.min() > _LEAST_PLAIN_SPREAD:
            inflation = np.log(np.add(mean, 1, out=mean), out=mean)
        else:
            inflation = np.log1p(mean, out=mean)
        return total - inflation @ self._seen - inflation.sum(axis=1) / spread

    def _log_ways(self, size: np.ndarray) -> np.ndarray:
        """Σ log Γ(y + size) - log Γ(size) - y log size over the counts, for a column of sizes."""
        count, times = self._tally
        ways = special.gammaln(count + size) - special.gammaln(size) - count * np.log(size)
        large = size[:, 0] > _STIRLING_SIZE
        size = size[large]
        correction = count / (12 * size * (count + size))
        ways[large] = (count + size - 0.5) * np.log1p(count / size) - count - correction
        return ways @ times

    def derivatives(self, point: np.ndarray) -> Derivatives:
        """By the chain rule, through each cell's mean."""
        observed = self.observed.ravel()
        count, mean = np.where(observed, self.counts.ravel(), 0), self.mean(point[None]).ravel()
        spread = 0 if self.overdispersion is None else np.exp(point[self.overdispersion])
        inflation = 1 + spread * mean
        slope = observed * (count - mean) / (mean * inflation)
        curvature = observed * (spread * (1 + spread * count) / inflation**2 - count / mean**2)

        jacobian, hessian = np.zeros((len(mean), len(point))), np.zeros((len(point), len(point)))
        for part in self.parts:
            columns, block = part.derivatives(point, slope)
            jacobian[:, part.index] += columns
            hessian[np.ix_(part.index, part.index)] += block
        gradient = slope @ jacobian
        hessian += (jacobian.T * curvature) @ jacobian

        if (place := self.overdispersion) is not None:
            cross = -(slope * spread * mean / inflation) @ jacobian
            hessian[place] += cross
            hessian[:, place] += cross
            gradient[place], hessian[place, place] = self._by_spread(spread, mean[observed])
        for prior in self.priors:
            first, second = prior.derivatives(point[prior.index])
            gradient[prior.index] += first
            hessian[np.ix_(prior.index, prior.index)] += second
        return gradient, hessian

    def _by_spread(self, spread: float, mean: np.ndarray) -> tuple[float, float]:
        """The likelihood's first two derivatives in the log of the overdispersion."""
        (count, times), size = self._tally, 1 / spread
        excess = (self._seen - mean) / (size + mean)
        by_size = (special.digamma(count + size) - special.digamma(size)) @ times
        by_size -= np.sum(np.log1p(spread * mean) + excess)
        twice = (special.zeta(2, count + size) - special.zeta(2, size)) @ times
        twice += np.sum((spread * mean + excess) / (size + mean))
        return -size * by_size, size * by_size + size**2 * twice
