"""A mixture of Student t distributions, which importance sampling draws from and then refits."""

from dataclasses import dataclass

import numpy as np
from scipy import special

_STEPS = 12


@dataclass(frozen=True)
class Proposal:
    """For each component: its share, centre, scale's Cholesky factor and degrees of freedom."""

    shares: np.ndarray
    centres: np.ndarray
    factors: np.ndarray
    freedom: np.ndarray

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        chosen = rng.choice(len(self.shares), size, p=self.shares)
        freedom = self.freedom[chosen, None]
        points = rng.standard_normal((size, self.centres.shape[1]))
        points *= np.sqrt(freedom / rng.chisquare(freedom))
        for component, factor in enumerate(self.factors):
            points[chosen == component] = points[chosen == component] @ factor.T
        return points + self.centres[chosen]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(self._by_component(points)[0])

    def with_wide_tails(self) -> "Proposal":
        """Add a wider and heavier copy of each component, which keeps the weights bounded."""
        return Proposal(
            np.concatenate([0.85 * self.shares, 0.15 * self.shares]),
            np.concatenate([self.centres, self.centres]),
            np.concatenate([self.factors, 1.3 * self.factors]),
            np.concatenate([self.freedom, np.full(len(self.freedom), 4)]),
        )

    def refitted(
        self, points: np.ndarray, weights: np.ndarray, size: int, rng: np.random.Generator
    ) -> "Proposal":
        """A mixture of at most `size` components fitted to weighted points, by EM.

        Each scale is drawn a little towards that of all the points, so that none can collapse.
        """
        n_points, d = 1 / np.sum(weights**2), points.shape[1]
        centred = points - weights @ points
        overall = (centred.T * weights) @ centred
        overall += 1e-6 * np.diag(np.diag(overall))
        fitted = Proposal(
            np.full(size, 1 / size),
            points[rng.choice(len(points), size, replace=False, p=weights)],
            np.tile(np.linalg.cholesky(overall), (size, 1, 1)),
            np.full(size, self.freedom[0]),
        )
        for _ in range(_STEPS):
            joint, distance = fitted._by_component(points)
            owned = weights * special.softmax(joint, axis=0)
            kept = owned.sum(axis=1) >= min(d / n_points, owned.sum(axis=1).max())
            owned, freedom = owned[kept], fitted.freedom[kept]
            shares = owned.sum(axis=1)
            pull = owned * (freedom[:, None] + d) / (freedom[:, None] + distance[kept])
            centres = pull @ points / pull.sum(axis=1, keepdims=True)
            offsets = points - centres[:, None]
            scatter = (offsets.swapaxes(1, 2) * pull[:, None]) @ offsets
            scales = (n_points * scatter + d * overall) / (n_points * shares + d)[:, None, None]
            fitted = Proposal(shares / shares.sum(), centres, np.linalg.cholesky(scales), freedom)
        return fitted

    def _by_component(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log(share times density), and the squared distance, each over (component, point)."""
        d, freedom = points.shape[1], self.freedom
        white = (points - self.centres[:, None]) @ np.linalg.inv(self.factors).swapaxes(1, 2)
        distance = np.einsum("cpd,cpd->cp", white, white)
        constant = (
            np.log(self.shares)
            + special.gammaln((freedom + d) / 2)
            - special.gammaln(freedom / 2)
            - d / 2 * np.log(np.pi * freedom)
            - np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        )
        decay = (freedom[:, None] + d) / 2 * np.log1p(distance / freedom[:, None])
        return constant[:, None] - decay, distance
