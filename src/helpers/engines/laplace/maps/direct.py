"""Exact algebra for H = prior precision + diag(weights), by one dense block for each time.

On the map's patterns the blocks that link times are diagonal. The cost is times × areas³.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from helpers.engines.laplace.maps.chains import Chains, rotate
from helpers.engines.laplace.maps.problem import Prior
from helpers.errors import ConvergenceError


class Direct:
    """Vectors are over (time, batch, area)."""

    def __init__(self, patterns: np.ndarray, prior: Prior) -> None:
        self.patterns, self.chains = patterns, prior.chains

    def factorise(self, weights: np.ndarray) -> None:
        """Filter forwards. `_inverses[t]` is the covariance of time t given all later times."""
        scaled = np.sqrt(weights)[:, :, None] * self.patterns
        self._roots = blocks = scaled.mT @ scaled
        self._inverses = np.empty_like(blocks)
        np.einsum("tii->ti", blocks)[:] += self.chains.diagonal
        links = self.chains.links
        for t, block in enumerate(blocks):
            if t:
                block -= links[t - 1, :, None] * self._inverses[t - 1] * links[t - 1]
            factor, failed = lapack.dpotrf(block.T, lower=True, overwrite_a=True)
            if failed:
                raise ConvergenceError("The field's precision is singular to rounding error.")
            blocks[t] = root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0].copy("C")
            np.matmul(root.T, root, out=self._inverses[t])
        self._gains = self._inverses[:-1] * -links[:, None]
        self.__dict__.pop("_smoothed", None)

    def solve(self, vectors: np.ndarray, purpose: str = "") -> np.ndarray:
        x = rotate(vectors, self.patterns)
        for t, gain in enumerate(self._gains):
            x[t + 1] += x[t] @ gain
        return self._backwards(x @ self._inverses)

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws from N(0, H⁻¹)."""
        n_times, n_areas = self.chains.diagonal.shape
        return self._backwards(rng.standard_normal((n_times, count, n_areas)) @ self._roots)

    def variances(self) -> np.ndarray:
        rotated = rotate(self._smoothed[0], self.patterns.T)
        return np.einsum("tki,ik->ti", rotated, self.patterns)

    def traces(self, changes: list[Chains]) -> np.ndarray:
        """tr(H⁻¹ C) for each C, which is given on the patterns."""
        blocks, links = self._smoothed
        covariances = Chains(np.einsum("tii->ti", blocks), links)
        return np.array([covariances.trace(change) for change in changes])

    def within_times(self) -> np.ndarray:
        """H⁻¹ among the areas at each time, shape (time, area, area)."""
        return self.patterns @ self._smoothed[0] @ self.patterns.T

    def within_areas(self) -> np.ndarray:
        """H⁻¹ among the times in each area, shape (area, time, time)."""
        n_times, n_areas = self.chains.diagonal.shape
        blocks, times = np.zeros((n_areas, n_times, n_times)), np.arange(n_times)
        across = self.patterns @ self._smoothed[0]
        for lag in range(n_times):
            if lag:
                across = across[1:] @ self._gains[: n_times - lag].mT
            covariance = np.vecdot(across, self.patterns).T
            earlier, later = times[: n_times - lag], times[lag:]
            blocks[:, earlier, later] = blocks[:, later, earlier] = covariance
            if np.abs(covariance).max() < 1e-7 * blocks[:, times, times].min():
                break
        return blocks

    def _backwards(self, x: np.ndarray) -> np.ndarray:
        for t in reversed(range(len(self._gains))):
            x[t] += x[t + 1] @ self._gains[t].T
        return rotate(x, self.patterns.T)

    @cached_property
    def _smoothed(self) -> tuple[np.ndarray, np.ndarray]:
        """The diagonal blocks of H⁻¹ on the patterns, and the diagonals of those beside them."""
        blocks, links = self._inverses.copy(), np.empty_like(self.chains.links)
        for t in reversed(range(len(links))):
            across = self._gains[t] @ blocks[t + 1]
            links[t] = across.diagonal()
            blocks[t] += across @ self._gains[t].T
        return blocks, links
