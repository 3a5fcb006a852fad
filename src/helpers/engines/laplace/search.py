"""Climb the hyperparameters' posterior from several starts, and measure the peaks reached."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from helpers.engines.laplace.latent import LatentField, Point
from helpers.errors import ConvergenceError, InputError, listing

MOST_ITERATIONS = 200
_SAME_PEAK = 0.3  # posterior standard deviations
_AT_PEAK = 0.02


@dataclass(frozen=True, eq=False)
class Peak:
    """A mode of p(θ | y). Near it θ = `point.theta` + `axes` @ z, with z standard normal."""

    point: Point
    axes: np.ndarray

    @property
    def log_volume(self) -> float:
        return np.linalg.slogdet(self.axes)[1]

    @property
    def log_mass(self) -> float:
        """Up to a constant that all peaks share."""
        return self.point.log_density + self.log_volume

    def standardise(self, theta: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.axes, theta - self.point.theta)


def find_peaks(
    field: LatentField, starts: Sequence[Mapping[str, float]] | None
) -> tuple[list[Peak], pd.DataFrame]:
    """The distinct peaks, heaviest first, and a table of where each start ended."""
    peaks: list[Peak] = []
    ends: list[dict[str, object]] = []
    failures = []
    for start in _default_starts(field) if starts is None else _given_starts(field, starts):
        try:
            point = _climb(field, start)
            distances = (np.linalg.norm(peak.standardise(point.theta)) for peak in peaks)
            if all(distance > _SAME_PEAK for distance in distances):
                peaks.append(_measure(field, point))
        except ConvergenceError as error:
            failures.append(str(error))
            ends.append({"converged": False})
            continue
        end = {h.name: h.value(t) for h, t in zip(field.free, point.theta, strict=True)}
        ends.append({"converged": True, "log_density": point.log_density, **end})
    if not peaks:
        raise ConvergenceError(f"{failures[0]} None of the {len(ends)} start(s) reached a mode.")
    peaks.sort(key=lambda peak: -peak.log_mass)
    return peaks, pd.DataFrame(ends, pd.RangeIndex(1, len(ends) + 1, name="start"))


def _default_starts(field: LatentField) -> list[np.ndarray]:
    """A middle way; all noise; no noise; and the priors' own peak, where a flat likelihood ends."""

    def start(state_share: float, noise_share: float) -> np.ndarray:
        shares = [noise_share if h.name == "noise_scale" else state_share for h in field.free]
        return np.array(
            [
                h.coordinate(h.typical * share if h.is_scale else h.typical)
                for h, share in zip(field.free, shares, strict=True)
            ]
        )

    at_prior = [h.coordinate(p._peak()) for h, p in zip(field.free, field.priors, strict=True)]
    return [start(0.1, 0.1), start(0.01, 1), start(0.5, 0.01), np.array(at_prior)]


def _given_starts(field: LatentField, starts: Sequence[Mapping[str, float]]) -> list[np.ndarray]:
    if not len(starts) or not all(isinstance(start, Mapping) for start in starts):
        raise InputError("starts must be a list of dicts, such as [{'level_scale': 0.1}].")
    names = [h.name for h in field.free]
    if unknown := sorted({name for start in starts for name in start} - set(names)):
        raise InputError(f"Unknown in starts: {listing(unknown)}. Choose from {listing(names)}.")
    usual = list(zip(field.free, _default_starts(field)[0], strict=True))
    return [
        np.array([h.coordinate(start[h.name]) if h.name in start else t for h, t in usual])
        for start in starts
    ]


def _climb(field: LatentField, start: np.ndarray) -> Point:
    best = field.evaluate(start)

    def descent(theta: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        try:
            point = best if (theta == best.theta).all() else field.evaluate(theta, best.mode)
        except ConvergenceError:
            # A trial step went too far; a poor value makes the line search shorten it.
            return abs(best.log_density) * 2 + 1e3, np.zeros_like(theta)
        if point.log_density > best.log_density:
            best = point
        return -point.log_density, -point.gradient

    options = {"maxiter": MOST_ITERATIONS, "gtol": 1e-3, "ftol": 1e-13, "maxcor": 20}
    optimize.minimize(descent, start, jac=True, method="L-BFGS-B", options=options)
    return best


def _measure(field: LatentField, point: Point) -> Peak:
    """Find the curvature. The optimiser's own verdict is not trusted: this is the test."""
    h = 0.01
    slopes = [
        field.evaluate(point.theta - nudge, point.mode).gradient
        - field.evaluate(point.theta + nudge, point.mode).gradient
        for nudge in h * np.eye(len(point.theta))
    ]
    hessian = np.array(slopes) / (2 * h)
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    if curvatures.min() > 0:
        axes = directions / np.sqrt(curvatures)
        if np.linalg.norm(point.gradient @ axes) < _AT_PEAK:
            return Peak(point, axes)
    where = (f"{h.name} = {h.value(t):.3g}" for h, t in zip(field.free, point.theta, strict=True))
    raise ConvergenceError(
        f"The fit did not converge: the search stopped at {listing(where)}, which is not a mode. "
        "Give other starts, fix a scale that is near 0 at 0, or use firmer priors."
    )
