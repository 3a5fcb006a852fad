"""Independent Gaussian chains through time, whose precisions are tridiagonal.

Vectors have shape (time, batch, chain), so that a change of basis is one matrix product.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Chains:
    """`diagonal` is (time, chain). `links` joins each time to the next, and is one shorter."""

    diagonal: np.ndarray
    links: np.ndarray

    @classmethod
    def autoregressive(cls, precisions: np.ndarray, persistence: float) -> Self:
        """`precisions` are those of the first value, and then of each innovation."""
        diagonal = precisions.copy()
        diagonal[:-1] += persistence**2 * precisions[1:]
        return cls(diagonal, -persistence * precisions[1:])

    def plus(self, weights: np.ndarray) -> "Chains":
        return Chains(self.diagonal + weights, self.links)

    def astype(self, dtype: str) -> "Chains":
        return Chains(self.diagonal.astype(dtype), self.links.astype(dtype))

    @cached_property
    def _factor(self) -> tuple[np.ndarray, np.ndarray]:
        """D and the subdiagonal of L, in L D L'."""
        pivots, lower = self.diagonal.copy(), np.empty_like(self.links)
        for t, link in enumerate(self.links):
            lower[t] = link / pivots[t]
            pivots[t + 1] -= lower[t] * link
        return pivots, lower

    def times(self, x: np.ndarray) -> np.ndarray:
        product = self.diagonal[:, None] * x
        product[1:] += self.links[:, None] * x[:-1]
        product[:-1] += self.links[:, None] * x[1:]
        return product

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        (pivots, lower), x = self._factor, vectors.copy()
        for t, link in enumerate(lower):
            x[t + 1] -= link * x[t]
        x /= pivots[:, None]
        for t in reversed(range(len(lower))):
            x[t] -= lower[t] * x[t + 1]
        return x

    def colour(self, noise: np.ndarray) -> np.ndarray:
        """Turn standard normal noise into noise whose covariance is this precision."""
        pivots, lower = self._factor
        x = np.sqrt(pivots)[:, None] * noise
        x[1:] += lower[:, None] * x[:-1]
        return x

    def covariances(self) -> "Chains":
        """The same three diagonals of the inverse."""
        pivots, lower = self._factor
        variances = 1 / pivots
        for t in reversed(range(len(lower))):
            variances[t] += lower[t] ** 2 * variances[t + 1]
        return Chains(variances, -lower * variances[1:])

    def trace(self, other: "Chains") -> float:
        """The trace of the product of the two matrices."""
        return float(np.vdot(self.diagonal, other.diagonal) + 2 * np.vdot(self.links, other.links))


def rotate(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`x @ matrix`, as one product and not one for each time."""
    return (x.reshape(-1, x.shape[-1]) @ matrix).reshape(x.shape)


def dots(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The inner product of each pair of vectors in a batch."""
    return np.vecdot(x, y).sum(axis=0, dtype=float)
