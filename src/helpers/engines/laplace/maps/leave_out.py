"""Log predictive densities of counts that are left out, by dividing their stand-ins out again."""

import numpy as np
from scipy import linalg, special

from helpers.engines.laplace.maps.conditional import Conditional, Node
from helpers.engines.laplace.maps.direct import Direct

MOST_COVARIANCES = 5e7


def group_scores(conditional: Conditional, node: Node) -> dict[str, np.ndarray]:
    """log p(a group's counts | all the others, θ), for each area and for each time.

    A kind of group is absent if it is the whole of the data, or if its covariances are not at hand.
    """
    problem, algebra, signs = conditional.problem, conditional.algebra, conditional.signs
    (n_times, n_areas), scores = problem.shape, {}
    weights, pulls, alone = map(problem.spread, (*node.sites, node.tilted.log_score))
    cells = np.array([weights, pulls - weights * conditional.log_risk, alone])
    if n_times > 1 and isinstance(algebra, Direct):
        factors = conditional.factors
        blocks = algebra.within_times() + (factors.mT * signs) @ factors
        scores["time"] = np.array(list(map(_score, blocks, *cells)))
    if min(problem.shape) > 1 and n_areas * n_times**2 < MOST_COVARIANCES:
        factors = conditional.factors.T
        blocks = algebra.within_areas() + (factors.mT * signs) @ factors
        scores["area"] = np.array(list(map(_score, blocks, *cells.mT)))
    return scores


def averaged(scores: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """Integrate θ out: 1 / p(some | the rest) is the posterior mean of the same given θ."""
    return -special.logsumexp(-np.array(scores).T, axis=-1, b=weights / weights.sum()).T


def _score(
    covariance: np.ndarray, weights: np.ndarray, slopes: np.ndarray, alone: np.ndarray
) -> float:
    """The counts' own scores, corrected for their leaving together and not one at a time."""
    root, variance, moved = np.sqrt(weights), covariance.diagonal(), covariance @ slopes
    kept = np.eye(len(root)) - root[:, None] * covariance * root
    factor, failed = linalg.lapack.dpotrf(kept, lower=True)
    if failed:
        return np.nan
    further = linalg.lapack.dtrtrs(factor, root * moved, lower=True)[0]
    together = slopes @ moved + further @ further - 2 * np.log(factor.diagonal()).sum()
    apart = slopes**2 * variance / kept.diagonal() - np.log(kept.diagonal())
    return alone.sum() + (apart.sum() - together) / 2
