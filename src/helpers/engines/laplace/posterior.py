"""The result of a fit: a weighted mixture of Gaussian fields, one for each value of θ."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from helpers import timeline
from helpers.engines.laplace.draws import joint_draws
from helpers.engines.laplace.integration import Rule
from helpers.engines.laplace.latent import LatentField
from helpers.errors import InputError, listing

QUANTILES = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}
_HYPERPARAMETER_DRAWS = 40_000


class Posterior:
    """What `fit` returns.

    starts: where each start of the search ended.
    integration: the rule used: `grid`, `ccd` or `mode`.
    """

    def __init__(self, field: LatentField, rule: Rule, starts: pd.DataFrame, model: str) -> None:
        self._field, self._rule, self._model = field, rule, model
        self.starts, self.integration = starts, rule.name

    def __repr__(self) -> str:
        names = listing(state.name for state in self._field.states)
        return f"Posterior(states: {names}; {self.integration} of {len(self._rule.points)} points)"

    @property
    def log_evidence(self) -> float:
        """log p(y). Flat priors leave it an arbitrary constant, shared only by like models."""
        return float(special.logsumexp(self._rule.log_masses))

    @property
    def points(self) -> pd.DataFrame:
        """The hyperparameters at each integration point, with its `log_density` and `weight`."""
        points = self._rule.points
        table = self._natural(np.array([point.theta for point in points]))
        return table.assign(log_density=[p.log_density for p in points], weight=self._rule.weights)

    @cached_property
    def hyperparameters(self) -> pd.DataFrame:
        """Many draws of the free hyperparameters, always the same ones, for tables and plots."""
        weights, rng = self._rule.weights, np.random.default_rng(0)
        indices = rng.choice(len(weights), _HYPERPARAMETER_DRAWS, p=weights)
        return self._natural(self._rule.scatter(indices, rng))

    def summary(self) -> pd.DataFrame:
        """Mean, sd and quantiles of each hyperparameter, and of each state that is one number."""
        rows = {s.name: self.marginal(s.name).iloc[0] for s in self._field.states if not s.dims}
        for name, draws in self.hyperparameters.items():
            rows[str(name)] = [draws.mean(), draws.std(), *draws.quantile([*QUANTILES.values()])]
        values = [list(row) for row in rows.values()]
        return pd.DataFrame(values, pd.Index(rows, name="parameter"), ["mean", "sd", *QUANTILES])

    def marginal(self, name: str) -> pd.DataFrame:
        """Mean, sd and quantiles of a state or the `predictor`, by time (and area)."""
        index, means, sds = self._mixture(name)
        weights = self._rule.weights
        mean = weights @ means
        columns = {"mean": mean, "sd": np.sqrt(weights @ (sds**2 + (means - mean) ** 2))}
        for label, probability in QUANTILES.items():
            columns[label] = _mixture_quantile(weights, means, sds, probability)
        return pd.DataFrame(columns, index)

    def density(self, name: str, values: Any, at: Any = None) -> np.ndarray:
        """A state's marginal density at `values`. `at` is a time, or a pair (time, area)."""
        index, means, sds = self._mixture(name)
        positions = pd.Series(np.arange(len(index)), index)
        try:
            position = (positions if at is None else positions.loc[at]).item()
        except (KeyError, TypeError, ValueError):
            first = index[0] if isinstance(index, pd.MultiIndex) else timeline.label(index[0])
            raise InputError(
                f"at={at!r} does not pick one value of {name}. Give a label such as {first}."
            ) from None
        each = stats.norm.pdf(np.asarray(values)[..., None], means[:, position], sds[:, position])
        return each @ self._rule.weights

    def sample(self, draws: int = 500, *, chains: int = 4, seed: int = 0) -> xr.DataTree:
        """Independent joint draws, as a DataTree laid out like that of `helpers.fit`."""
        if min(draws, chains) < 1 or seed < 0:
            raise InputError(
                "draws and chains must be at least 1, and seed at least 0, but they are "
                f"{draws}, {chains} and {seed}."
            )
        tree = joint_draws(self._field, self._rule, chains, draws, seed)
        tree.attrs["components"] = self._model
        return tree

    def _natural(self, theta: np.ndarray) -> pd.DataFrame:
        columns = {h.name: h.value(theta[:, j]) for j, h in enumerate(self._field.free)}
        return pd.DataFrame(columns, pd.RangeIndex(len(theta)))

    def _mixture(self, name: str) -> tuple[pd.Index, np.ndarray, np.ndarray]:
        """Labels, and each point's means and standard deviations, shape (point, label)."""
        field, layout = self._field, self._field.layout
        states = {state.name: state for state in field.states}
        if name not in states:
            raise InputError(
                f"There is no state called {name!r}. Choose from {listing(states)}; "
                "hyperparameters are in summary()."
            )
        rows, dims = field.rows_of(name), states[name].dims
        means = np.array([point.mean[rows] for point in self._rule.points])
        variances = np.array([point.variance[rows] for point in self._rule.points])
        index = layout.times if dims else pd.Index([name], name="parameter")
        if "area" in dims:
            if layout.basis is not None:
                # The rotated series are independent, so their variances add.
                means = layout.over_areas(means)
                variances = variances.reshape(-1, layout.n_areas) @ layout.basis.T**2
            if layout.n_areas > 1:
                index = pd.MultiIndex.from_product([layout.times, layout.areas], names=dims)
        means = means + (layout.offset.ravel() if name == "predictor" else 0)
        # A predictor is known exactly where all its covariates are 0.
        return index, means, np.sqrt(variances.clip(1e-300)).reshape(means.shape)


def _mixture_quantile(
    weights: np.ndarray, means: np.ndarray, sds: np.ndarray, probability: float
) -> np.ndarray:
    """By Newton's method, falling back on bisection between the components' own quantiles."""
    own = means + sds * special.ndtri(probability)
    low, high, guess = own.min(axis=0), own.max(axis=0), weights @ own
    for _ in range(60):
        z = ((guess - means) / sds).clip(-40, 40)
        excess = weights @ special.ndtr(z) - probability
        done = (np.abs(excess) < 1e-7) | (low == high)
        if done.all():
            break
        low, high = np.where(excess < 0, guess, low), np.where(excess > 0, guess, high)
        density = weights @ (np.exp(-(z**2) / 2) / sds) / np.sqrt(2 * np.pi)
        newton = guess - excess / density.clip(1e-300)
        safe = np.where((low < newton) & (newton < high), newton, (low + high) / 2)
        guess = np.where(done, guess, safe)
    return guess
