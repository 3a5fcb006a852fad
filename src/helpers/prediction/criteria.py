"""WAIC and leave-one-out cross-validation, with a verdict on whether they can be trusted."""

import warnings
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import xarray as xr
from scipy import special

from helpers.errors import InputError

PARETO_K_LIMIT = 0.7
# A stray cell or two barely moves a total over thousands; more than this share does.
TOLERATED_SHARE = 0.01
CELLS_AT_ONCE = 1000


@dataclass(frozen=True)
class Criteria:
    """`waic` is a deviance (smaller is better) and `elpd_loo` a log density (larger is better).

    `p_waic` and `p_loo` are effective numbers of parameters. `pareto_k` has one value for each
    count in the likelihood.
    """

    waic: float
    waic_se: float
    p_waic: float
    elpd_loo: float
    elpd_loo_se: float
    p_loo: float
    pareto_k: np.ndarray = field(repr=False)

    @property
    def share_high_k(self) -> float:
        """The fraction of counts whose importance weights have too heavy a tail."""
        return float(np.mean(self.pareto_k > PARETO_K_LIMIT))

    @property
    def reliable(self) -> bool:
        """Whether models may be ranked on these figures."""
        return self.share_high_k <= TOLERATED_SHARE

    @property
    def message(self) -> str:
        high, cells = np.sum(self.pareto_k > PARETO_K_LIMIT), len(self.pareto_k)
        found = f"Pareto k exceeds {PARETO_K_LIMIT} for {high:,} of {cells:,} counts"
        if self.reliable:
            return f"{found}, so LOO and WAIC can be used."
        return (
            f"{found} ({self.share_high_k:.0%}): leaving one of them out would change the "
            "posterior too much. Do not rank models on this LOO or WAIC; use held-out data."
        )


def information_criteria(fit: xr.DataTree) -> Criteria:
    """WAIC and Pareto-smoothed LOO from the `log_likelihood` group of a fit."""
    cells, values = _log_likelihood(fit)
    density, penalty, left_out, pareto_k = _in_blocks(values)
    root_n = np.sqrt(len(cells))
    return Criteria(
        waic=float(-2 * np.sum(density - penalty)),
        waic_se=float(2 * root_n * np.std(density - penalty)),
        p_waic=float(penalty.sum()),
        elpd_loo=float(left_out.sum()),
        elpd_loo_se=float(root_n * left_out.std()),
        p_loo=float(np.sum(density - left_out)),
        pareto_k=pareto_k,
    )


def leave_out_scores(fit: xr.DataTree, by: Literal["cell", "area", "time"] = "cell") -> xr.Dataset:
    """How well each count, area or time is predicted by a fit to the rest, without refitting.

    `log_density` is the log predictive density of the counts left out together (larger is better),
    and NaN where none was in the likelihood. It comes from Pareto-smoothed importance sampling, and
    cannot be trusted where `pareto_k` exceeds 0.7. If the engine worked the densities out itself,
    those are returned, with NaN for `pareto_k`; the attribute `method` says which.

    In a model with lags, a count that is left out still serves as a lag of later ones. So these
    are scores of one-step predictions by parameters that have seen the future, not of forecasts.
    """
    if by not in ("cell", "area", "time"):
        raise InputError(f"by must be cell, area or time, not {by!r}.")
    if "leave_out" in fit.children and f"by_{by}" in fit["leave_out"].data_vars:
        supplied = fit["leave_out"].to_dataset()[f"by_{by}"]
        scores = {"log_density": supplied, "pareto_k": xr.full_like(supplied, np.nan)}
        return xr.Dataset(scores, attrs={"method": "engine"})

    counts = fit["observed_data"].to_dataset()["count"]
    if by != "cell" and by not in counts.dims:
        raise InputError(f"These counts are not by {by}. Leave out one cell at a time.")
    places, values = _log_likelihood(fit)
    dims = counts.dims if by == "cell" else (by,)
    if by != "cell":
        group = np.unravel_index(places, counts.shape)[counts.dims.index(by)]
        places = np.unique(group)
        values = np.stack([values[:, group == g].sum(axis=1, dtype=float) for g in places], axis=1)
    found = np.full((2, *(counts.sizes[dim] for dim in dims)), np.nan)
    found.reshape(2, -1)[:, places] = _in_blocks(values)[2:]
    return xr.Dataset(
        {"log_density": (dims, found[0]), "pareto_k": (dims, found[1])},
        {dim: counts[dim] for dim in dims},
        {"method": "psis"},
    )


def _log_likelihood(fit: xr.DataTree) -> tuple[np.ndarray, np.ndarray]:
    """The flat positions of the counts in the likelihood, and its values over (sample, count)."""
    (pointwise,) = fit["log_likelihood"].data_vars.values()
    values = pointwise.transpose("chain", "draw", ...).values
    values = values.reshape(values.shape[0] * values.shape[1], -1)
    places = np.asarray(pointwise.coords.get("observation", np.arange(values.shape[1])))
    seen = ~np.isnan(values[0])
    return places[seen], values if seen.all() else values[:, seen]


def _in_blocks(values: np.ndarray) -> np.ndarray:
    blocks = np.array_split(values.T, values.shape[1] // CELLS_AT_ONCE + 1)
    return np.hstack([_pointwise(block.astype(float, order="C")) for block in blocks])


def _pointwise(draws: np.ndarray) -> np.ndarray:
    """Rows: log predictive density, WAIC's penalty, LOO's log density and Pareto k."""
    from arviz_stats.base import array_stats

    # A count that every draw finds equally likely has no tail to fit, and needs no weights.
    varies = np.ptp(draws, axis=1) > 0
    log_weights, pareto_k = np.full(draws.shape, -np.log(draws.shape[1])), np.zeros(len(draws))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `Criteria.message` reports the heavy tails.
        log_weights[varies], pareto_k[varies] = array_stats.psislw(draws[varies])
    return np.stack(
        [
            special.logsumexp(draws, axis=1) - np.log(draws.shape[1]),
            draws.var(axis=1, ddof=1),
            special.logsumexp(draws + log_weights, axis=1),
            pareto_k,
        ]
    )
