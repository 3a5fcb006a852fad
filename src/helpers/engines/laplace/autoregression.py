"""`poisson-ar` without MCMC: a normal guess at each mode, corrected by importance sampling.

The coordinates are the logs of own_lag times each lag's weight, of neighbour_lag and of the
overdispersion, with the endemic coefficients as the PyMC model has them.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from helpers.engines.base import Advance, Check, Run, Runs
from helpers.engines.laplace.additive import (
    AdditivePosterior,
    Logistic,
    Normal,
    Part,
    Positive,
    Prior,
)
from helpers.engines.laplace.importance import LARGEST_PARETO_K, importance_sample
from helpers.engines.laplace.proposal import Proposal
from helpers.errors import ConvergenceError
from helpers.models import counts, lags, poisson_ar
from helpers.models.base import Values
from helpers.models.design import build_design
from helpers.models.poisson_ar import PoissonAR
from helpers.panel import Panel
from helpers.settings import Sampling

_FREEDOM = 20.0
# The Monte Carlo error of a mean is then at most 0.05 of the posterior sd.
_LEAST_ESS = 400
_MOST_NEWTON_STEPS = 200
_LONGEST_STEP = 2.0
# The shares of all cases that each search for a mode starts by calling endemic.
_ENDEMIC_STARTS = (0.3, 0.02, 0.95)


@dataclass(frozen=True)
class Autoregression:
    """A model's posterior, and the positions in it of each group of coordinates."""

    posterior: AdditivePosterior
    places: dict[str, np.ndarray]
    logged: np.ndarray

    @classmethod
    def of(cls, model: PoissonAR, panel: Panel) -> "Autoregression":
        places: dict[str, np.ndarray] = {}

        def place(name: str, size: int = 1) -> np.ndarray:
            places[name] = sum(map(len, places.values())) + np.arange(size)
            return places[name]

        def rate_prior(name: str, size: int = 1) -> Positive:
            if model.priors == "pc":
                return Positive(place(name, size), poisson_ar.PC_RATE[name], power=1)
            return Positive(place(name, size), 0.5 / poisson_ar.RATE_SD[name] ** 2, power=2)

        lagged, constant = lags.lagged_counts(panel, model.lags), np.ones((1, 1, 1))
        priors: list[Prior] = [rate_prior("own_lag", model.lags)]
        parts = [Part(places["own_lag"][[k]], lagged[k], constant) for k in range(model.lags)]
        if panel.graph.edges:
            priors.append(rate_prior("neighbour_lag"))
            nearby = np.ascontiguousarray(lagged[0] @ panel.graph.weights(model.neighbour_weights))
            parts.append(Part(places["neighbour_lag"], nearby, constant))

        week, columns = model.steps(panel)[:, None], [constant[0]]
        priors.append(Logistic(place("level"), np.log(len(panel.areas))))
        if model.trend:
            priors.append(Normal(place("total_trend"), poisson_ar.TREND_SD))
            columns.append((week - week.mean()) / len(week))
        if model.season:
            for name, wave in (("season_sin", np.sin), ("season_cos", np.cos)):
                priors.append(Normal(place(name), poisson_ar.SEASON_SD))
                columns.append(wave(2 * np.pi * week / model.season))
        if panel.covariates:
            priors.append(Normal(place("standard_effect", len(panel.covariates)), 1))
            columns += list(np.moveaxis(build_design(panel).values, -1, 0))
        share = np.tile(lags.population_share(panel), (len(week), 1))
        design = np.stack(np.broadcast_arrays(*columns), axis=-1)
        parts.append(Part(places["level"] + np.arange(len(columns)), share, design))

        overdispersion = None
        if model.likelihood == "negbin":
            overdispersion = int(place("overdispersion")[0])
            priors.append(_overdispersion_prior(places["overdispersion"], model.priors))
        observed = model.observed(panel)
        posterior = AdditivePosterior(panel.counts.values, observed, parts, priors, overdispersion)
        logged = np.concatenate([prior.index for prior in priors if isinstance(prior, Positive)])
        return cls(posterior, places, logged)

    def start(self, endemic_share: float) -> np.ndarray:
        """A point at which the parts add up to about the mean count."""
        posterior = self.posterior
        *epidemic, endemic = posterior.parts
        level = posterior.counts[posterior.observed].mean() + 0.01
        point = np.zeros(sum(map(len, self.places.values())))
        for part in epidemic:
            rate = (1 - endemic_share) / len(epidemic) * level / (part.source.mean() + 0.01)
            point[part.index] = np.log(min(rate, 1))
        point[self.places["level"]] = np.log(endemic_share * level / endemic.source.mean())
        return point

    def guess(self) -> Proposal:
        """A component for each distinct mode, in proportion to its mass, over `roots`."""
        modes: list[tuple[np.ndarray, np.ndarray]] = []
        for share in _ENDEMIC_STARTS:
            mode, precision = find_mode(self.posterior, self.start(share))
            if all((mode - other) @ precision @ (mode - other) > 1 for other, _ in modes):
                modes.append((mode, precision))
        centres, precisions = map(np.array, zip(*modes, strict=True))
        mass = self.posterior.log_density(centres) - np.linalg.slogdet(precisions)[1] / 2
        shares = np.maximum(special.softmax(mass), 0.05)
        centres[:, self.logged] = np.exp(centres[:, self.logged] / 3)
        stretch = np.ones_like(centres)
        stretch[:, self.logged] = centres[:, self.logged] / 3
        factors = stretch[..., None] * np.linalg.cholesky(np.linalg.inv(precisions))
        return Proposal(shares / shares.sum(), centres, factors, np.full(len(modes), _FREEDOM))

    def points(self, roots: np.ndarray) -> np.ndarray:
        """The proposal works on the cube roots of the positive parameters.

        One that may be zero has a long tail in its log, but is nearly normal in its cube root.
        """
        points = roots.copy()
        points[:, self.logged] = 3 * np.log(roots[:, self.logged])
        return points

    def log_density_of_roots(self, roots: np.ndarray) -> np.ndarray:
        possible = (roots[:, self.logged] > 0).all(axis=1)
        points, density = self.points(roots[possible]), np.full(len(roots), -np.inf)
        jacobian = -points[:, self.logged].sum(axis=1) / 3
        density[possible] = self.posterior.log_density(points) + jacobian
        return density

    def outputs(self, model: PoissonAR, panel: Panel, points: np.ndarray) -> Values:
        """The model's outputs, with a leading axis of samples."""
        values = points.copy()
        values[:, self.logged] = np.exp(points[:, self.logged])
        free = {name: values[:, place] for name, place in self.places.items()}
        by_lag, design, week = free["own_lag"], build_design(panel), model.steps(panel)
        trend = free.get("total_trend", np.zeros((len(points), 1)))[:, 0] / len(week)
        effect = free.get("standard_effect", np.zeros((len(points), 0))) / design.spread
        mean = np.empty((len(points), *panel.shape), "f4")
        for rows in self.posterior.blocks(len(points)):
            mean[rows] = self.posterior.mean(points[rows])
        found = {name: draws[:, 0] for name, draws in free.items()} | {
            "own_lag": by_lag.sum(axis=1),
            "lag_weight": by_lag / by_lag.sum(axis=1, keepdims=True),
            "intercept": free["level"][:, 0] - trend * week.mean() - effect @ design.centre,
            "trend": trend,
            "effect": effect,
            "mean": mean,
        }
        return {name: found[name] for name in model.outputs(panel)}


def _overdispersion_prior(index: np.ndarray, priors: str) -> Positive:
    if priors == "pc":
        return Positive(index, counts.OVERDISPERSION_RATE, power=0.5, shape=0.5)
    return Positive(index, 0.5 / counts.OVERDISPERSION_SD**2, power=2)


def find_mode(posterior: AdditivePosterior, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Climb by Newton's method, and return the summit with the precision there.

    Where the density curves upwards, the sign of the curvature is dropped, so each step climbs.
    """
    height = posterior.log_density(point[None])[0]
    for _ in range(_MOST_NEWTON_STEPS):
        gradient, hessian = posterior.derivatives(point)
        curvatures, axes = np.linalg.eigh(hessian)
        curvatures = np.maximum(np.abs(curvatures), 1e-2)
        step = axes @ (gradient @ axes / curvatures)
        if gradient @ step < 1e-4:
            break
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        for trial in point + step * 0.5 ** np.arange(30)[:, None]:
            if (reached := posterior.log_density(trial[None])[0]) > height:
                point, height = trial, reached
                break
        else:
            break
    return point, (axes * curvatures) @ axes.T


def sample(model: PoissonAR, panel: Panel, sampling: Sampling, seed: int, advance: Advance) -> Runs:
    """Each "chain" is a stretch of one resampled pool, so chains are independent of each other."""
    started, rng = time.perf_counter(), np.random.default_rng(seed)
    fitted, n_draws = Autoregression.of(model, panel), sampling.chains * sampling.draws
    # The products are small, and threads would only wait for each other.
    with threadpool_limits(1):
        try:
            guess = fitted.guess()
            pool = importance_sample(fitted.log_density_of_roots, guess, n_draws, rng, advance)
        except np.linalg.LinAlgError:
            raise ConvergenceError(
                "The posterior is too narrow in some direction for its curvature to be computed. "
                "Use the engine pymc, or negative binomial counts."
            ) from None
        outputs = fitted.outputs(model, panel, fitted.points(pool.resample(n_draws, rng)))
    yield Run(
        {name: x.reshape(sampling.chains, -1, *x.shape[1:]) for name, x in outputs.items()},
        {},
        "Laplace approximation with importance sampling",
        time.perf_counter() - started,
        checks=(
            Check("Pareto k", pool.pareto_k, LARGEST_PARETO_K),
            Check("the effective size of the importance sample", pool.ess, _LEAST_ESS, True),
        ),
    )
