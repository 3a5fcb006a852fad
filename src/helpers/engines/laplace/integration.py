"""Integrate over the hyperparameters with a few well-placed points (Rue, Martino, Chopin 2009).

Both rules work in the coordinates z of the main peak, where a Gaussian posterior is N(0, I).
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from helpers.engines.laplace.latent import LatentField, Point
from helpers.engines.laplace.search import Peak
from helpers.errors import ConvergenceError

MOST_GRID_POINTS = 20_000
_NEGLIGIBLE_PEAK = math.log(0.01)
_OUTER_RADIUS = 1.1  # of the composite design, in units of √dimension


@dataclass(frozen=True, eq=False)
class Rule:
    """p(y) ≈ Σ exp(log_masses), one mass for each point.

    `scatter(indices, rng)` turns points drawn by weight into continuous draws of θ near them.
    `error` is how far, in sds, the weights of a composite design moved it from its Gaussian guess.
    """

    name: str
    points: list[Point]
    log_masses: np.ndarray
    scatter: Callable[[np.ndarray, np.random.Generator], np.ndarray]
    error: float = 0.0

    @property
    def weights(self) -> np.ndarray:
        return special.softmax(self.log_masses)


def single_point(point: Point, log_mass: float) -> Rule:
    """Treat θ as known."""

    def scatter(indices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.tile(point.theta, (len(indices), 1))

    return Rule("mode", [point], np.array([log_mass]), scatter)


def at_mode(field: LatentField, peaks: list[Peak]) -> Rule:
    return single_point(
        peaks[0].point, peaks[0].log_mass + len(field.free) * math.log(math.tau) / 2
    )


def grid(field: LatentField, peaks: list[Peak]) -> Rule:
    """A lattice that spreads outwards from every peak until the density is negligible."""
    main, dimension = peaks[0], len(field.free)
    step = {1: 0.5, 2: 1.0}.get(dimension, 1.25)
    top = main.point.log_density
    floor = top - 5 - dimension / 2
    moves = np.r_[np.eye(dimension, dtype=int), -np.eye(dimension, dtype=int)]

    # Each entry of the frontier is a node to visit and the neighbour that led to it, best first.
    order = itertools.count()
    frontier = [
        (-math.inf, next(order), np.rint(main.standardise(p.point.theta) / step), p.point)
        for p in peaks
        if p.point.log_density > floor or p.log_mass > main.log_mass + _NEGLIGIBLE_PEAK
    ]
    visited, points = set(), []
    while frontier:
        *_, node, neighbour = heapq.heappop(frontier)
        if tuple(node) in visited:
            continue
        visited.add(tuple(node))
        if len(visited) > MOST_GRID_POINTS:
            raise ConvergenceError(
                f"The fit did not converge: the grid passed {MOST_GRID_POINTS:,} points. Use "
                "integration='ccd', firmer priors or fewer hyperparameters."
            )
        try:
            point = field.evaluate(main.point.theta + main.axes @ node * step, neighbour.mode)
        except ConvergenceError:
            # Far down a tail, a scale can be too small to compute with. Little mass lies there.
            if neighbour.log_density > top - 3:
                raise
            continue
        points.append(point)
        if point.log_density > floor:
            for move in moves:
                heapq.heappush(frontier, (-point.log_density, next(order), node + move, point))

    theta = np.array([point.theta for point in points])
    slope = np.array([point.gradient for point in points]) @ main.axes
    # Blurring each point into its neighbours adds variance; a nudge uphill takes it away again.
    blur = 0.4 * step
    nudge = np.clip(slope * blur**2 / 2, -step, step)

    def scatter(indices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        within = rng.normal(0, blur, (len(indices), dimension))
        return theta[indices] + (nudge[indices] + within) @ main.axes.T

    log_cell = main.log_volume + dimension * math.log(step)
    return Rule("grid", points, np.array([p.log_density + log_cell for p in points]), scatter)


def composite(field: LatentField, peaks: list[Peak]) -> Rule:
    """A central composite design: the mode, and points on a sphere around it.

    Each half-axis is first stretched to match how fast the density falls along it. The weights
    then integrate 1, z and z z' exactly under N(0, I), and are corrected by the true density.
    """
    main, dimension = peaks[0], len(field.free)
    if len(peaks) > 1 and peaks[1].log_mass > main.log_mass + _NEGLIGIBLE_PEAK:
        raise ConvergenceError(
            "The fit did not converge to one answer: different starts found separate modes of "
            "comparable mass, and a composite design covers only one. Use integration='grid', "
            "which covers them all, or firmer priors."
        )

    def evaluate(z: np.ndarray) -> Point:
        return field.evaluate(main.point.theta + main.axes @ z, main.point.mode)

    radius = _OUTER_RADIUS * math.sqrt(dimension)
    axial = radius * np.r_[np.eye(dimension), -np.eye(dimension)]
    falls = np.array([main.point.log_density - evaluate(z).log_density for z in axial])
    if falls.min() < radius**2 / 20:
        raise ConvergenceError(
            "The fit did not converge: the hyperparameters' posterior is too far from Gaussian "
            "for a composite design. Use integration='grid', or firmer priors."
        )
    up, down = (radius / np.sqrt(2 * falls)).reshape(2, dimension)

    def stretch(z: np.ndarray) -> np.ndarray:
        return np.where(z == 0, (up + down) / 2, np.where(z > 0, up, down))

    nodes = np.r_[np.zeros((1, dimension)), axial, _OUTER_RADIUS * corners(dimension)]
    points = [main.point, *(evaluate(z * stretch(z)) for z in nodes[1:])]
    base = np.full(len(nodes), _OUTER_RADIUS**-2 / (len(nodes) - 1))
    base[0] = 1 - _OUTER_RADIUS**-2
    log_normal = -((nodes**2).sum(axis=1) + dimension * math.log(math.tau)) / 2
    log_density = np.array([point.log_density for point in points])
    log_jacobian = np.log(stretch(nodes)).sum(axis=1) + main.log_volume
    log_masses = np.log(base) + log_density + log_jacobian - log_normal

    weights = special.softmax(log_masses)
    centre = weights @ nodes
    covariance = np.atleast_2d(np.cov(nodes.T, aweights=weights, bias=True))

    def scatter(indices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # Shrinking by 0.8 and blurring by 0.6 keeps the design's mean and covariance.
        blur = rng.multivariate_normal(np.zeros(dimension), covariance, len(indices))
        z = centre + 0.8 * (nodes[indices] - centre) + 0.6 * blur
        return main.point.theta + (z * stretch(z)) @ main.axes.T

    error = max(np.abs(centre).max(), np.abs(np.sqrt(covariance.diagonal()) - 1).max())
    return Rule("ccd", points, log_masses, scatter, float(error))


def corners(dimension: int) -> np.ndarray:
    """A fraction of the cube's corners, ±1, in which any four coordinates are independent.

    Coordinate j of corner i is the parity of the bits that i shares with mask j, and no mask is
    the exclusive-or of three or fewer others: a fractional factorial design of resolution V.
    """
    masks: list[int] = []
    while len(masks) < dimension:
        taken = {a ^ b ^ c for a, b, c in itertools.product([0, *masks], repeat=3)}
        masks.append(next(mask for mask in itertools.count(1) if mask not in taken))
    rows = range(2 ** max(masks).bit_length())
    return np.array([[(-1.0) ** (row & mask).bit_count() for mask in masks] for row in rows])


RULES = {"grid": grid, "ccd": composite, "mode": at_mode}
