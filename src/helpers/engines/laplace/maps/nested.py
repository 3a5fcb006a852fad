"""The outer half of the approximation: integrate over θ, and measure the errors of doing so."""

import numpy as np

from helpers.engines.base import Advance
from helpers.engines.laplace.maps.conditional import Conditional, Node
from helpers.engines.laplace.maps.iterative import Iterative, Workspace
from helpers.engines.laplace.maps.problem import LARGEST_COORDINATE, Problem
from helpers.engines.laplace.maps.surface import N_PARTICLES, Surface, climb
from helpers.errors import ConvergenceError

MOST_DIRECT_WORK = 3e9  # times × areas³
MOST_NODES = 200
MOST_PROBE_BATCHES = 40
ENOUGH = 0.05
"""Work stops once an error is below this many posterior standard deviations."""


class Nested:
    """`nodes` are the points at which the field was fitted, and `particles` are draws of θ.

    Each error bounds, to first order, how many standard deviations any posterior mean is out by.

    surface_error: the sd of the change in the log density when the last third of the nodes came in.
    likelihood_error: the sd, over θ, of the leading term that the counts' stand-ins leave out.
    probe_error: the Monte Carlo error of the mode of θ, if traces had to be estimated.
    """

    def __init__(self, problem: Problem, seed: int, advance: Advance) -> None:
        self.problem, self.rng = problem, np.random.default_rng(seed)
        n_times, n_areas = problem.shape
        is_large = n_times * n_areas**3 > MOST_DIRECT_WORK
        self.workspace = Workspace(problem.patterns, seed) if is_large else None
        self._tolerance = max(0.03, 3e-4 * np.sqrt(len(problem.counts)))
        self._latest: tuple[Conditional, Node] | None = None
        mode, axes = climb(self._gradient_on_the_way, problem.parameters)
        advance(0.25)

        conditional, centre = self._fit(mode, self._latest and self._latest[1], self._tolerance)
        self._choose_pairs(centre)
        self._offset, self.probe_error = self._probe_further(conditional, axes)
        self.nodes, self._neglected = [centre], [self._neglect(conditional, centre)]
        self._add(mode + 1.5 * np.r_[axes.T, -axes.T])
        self.particles = mode + self.rng.standard_normal((N_PARTICLES, len(mode))) @ axes.T
        self._refit()
        self.surface_error = np.inf
        while self.surface_error > ENOUGH and len(self.nodes) < MOST_NODES:
            advance(0.7 - 0.45 * 10 / (10 + len(self.nodes)))
            before = self.surface
            self._add(before.gaps(self.particles, max(len(self.nodes) // 2, 5), self.rng))
            self._refit()
            new, old = (each.log_likelihood(self.particles)[0] for each in (self.surface, before))
            self.surface_error = float(np.std(new - old))
        nearest = self.surface.distances(self.particles).argmin(axis=1)
        self.likelihood_error = float(np.std(np.take(self._neglected, nearest)))

    def draw_hyperparameters(self, count: int) -> np.ndarray:
        batches = []
        for _ in range(0, count, N_PARTICLES):
            self.particles = self.surface.stir(self.particles, self.rng, 10)
            batches.append(self.particles)
        return np.concatenate(batches)[:count]

    def conditional_at(self, node: Node) -> Conditional:
        conditional = Conditional(self.problem, node.theta, self.workspace)
        conditional.condition(node.sites)
        return conditional

    def _fit(
        self, theta: np.ndarray, near: Node | None, tolerance: float
    ) -> tuple[Conditional, Node]:
        if np.abs(theta).max() > LARGEST_COORDINATE:
            raise ConvergenceError("A hyperparameter ran to its limit.")
        conditional = Conditional(self.problem, theta, self.workspace)
        return conditional, conditional.settle(near and near.sites, tolerance)

    def _gradient_on_the_way(self, theta: np.ndarray) -> np.ndarray:
        self._latest = self._fit(theta, self._latest and self._latest[1], 5 * self._tolerance)
        return self._latest[1].gradient

    def _add(self, thetas: np.ndarray) -> None:
        for theta in thetas:
            known = np.array([node.theta for node in self.nodes])
            gaps = (known - theta) / np.vstack([known, thetas]).std(axis=0)
            near = self.nodes[np.vecdot(gaps, gaps).argmin()]
            conditional, node = self._fit(theta, near, self._tolerance)
            self.nodes.append(node)
            self._neglected.append(self._neglect(conditional, node))

    def _refit(self) -> None:
        thetas = np.array([node.theta for node in self.nodes])
        gradients = np.array([node.gradient for node in self.nodes]) + self._offset
        self.surface = Surface(self.problem.parameters, self.particles, thetas, gradients)
        self.particles = self.surface.stir(self.particles, self.rng, 20)

    def _choose_pairs(self, centre: Node) -> None:
        """Counts to stand for all in `Conditional.neglected`: the more skewed, the likelier."""
        size = np.abs(centre.tilted.skewness) + 1e-9
        total, count = size.cumsum(), 12 if self.workspace else 96
        marks = (np.arange(count) + self.rng.random()) * total[-1] / count
        self._chosen, times = np.unique(np.searchsorted(total, marks), return_counts=True)
        self._stands_for = times * total[-1] / (count * size[self._chosen])

    def _neglect(self, conditional: Conditional, node: Node) -> float:
        return conditional.neglected(node.tilted, self._chosen, self._stands_for)

    def _probe_further(
        self, conditional: Conditional, axes: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The fixed probes' error is nearly the same at every θ, so fresh ones can measure it."""
        algebra = conditional.algebra
        if not isinstance(algebra, Iterative):
            return np.zeros(len(axes)), 0.0
        changes = conditional.changes()[0]
        fixed, fresh = algebra.traces(changes), np.empty((0, len(axes)))
        for _ in range(MOST_PROBE_BATCHES):
            fresh = np.vstack([fresh, algebra.fresh_traces(changes, self.rng)])
            error = np.std(fresh @ axes / 2, axis=0, ddof=1).max() / np.sqrt(len(fresh))
            if error < ENOUGH * 0.7:
                break
        return (fixed - fresh.mean(axis=0)) / 2, float(error)
