"""The arrays that the compiled density needs."""

from typing import NamedTuple

import numpy as np

from helpers.fields.mixture import USUAL_OVERDISPERSION, walk_basis
from helpers.models.mixture_link import MixtureLink
from helpers.panel import Panel


class Inputs(NamedTuple):
    """Cells are (time, area).

    lagged: last week's counts, (source, time, area).
    distinct_count, repeats: the observed counts, tallied, for the terms that need only a count.
    design_mean, design_change: the baseline's covariates, as area means and departures from them.
    weight_design: a column of ones, then the weight's covariates.
    map_basis, walk_basis: columns that turn independent normals into a CAR effect and a walk.
    link_information, walk_information: the guessed precision that the counts give each column.
    pooling, pooled_count: a weighted sum of each week's cells with a standard error near 1, and
        its observed value.
    """

    lagged: np.ndarray
    count: np.ndarray  # type: ignore[assignment]  # hides tuple.count
    observed: np.ndarray
    distinct_count: np.ndarray
    repeats: np.ndarray
    design_mean: np.ndarray
    design_change: np.ndarray
    weight_design: np.ndarray
    log_start: float
    fixed_weight: float
    fixed_walk_scale: float
    map_basis: np.ndarray
    link_information: np.ndarray
    walk_basis: np.ndarray
    walk_information: np.ndarray
    pooling: np.ndarray
    pooled_count: np.ndarray


def build_inputs(
    settings: MixtureLink,
    panel: Panel,
    observed: np.ndarray,
    overdispersion: float = USUAL_OVERDISPERSION,
    baseline_information: np.ndarray | None = None,
) -> Inputs:
    """The last two arguments are the guesses: the second is for the log baseline, by week."""
    data = settings._data(panel, overdispersion)
    if baseline_information is not None:
        data["walk_basis"] = walk_basis(baseline_information)
        data["walk_information"] = baseline_information @ data["walk_basis"] ** 2
    count = np.where(observed, panel.counts.values, 0.0)
    distinct_count, repeats = np.unique(count[observed], return_counts=True)
    inputs = Inputs(
        count=count,
        observed=observed,
        distinct_count=distinct_count,
        repeats=repeats.astype(float),
        fixed_weight=float(settings.variant == "M1"),
        fixed_walk_scale=float(settings.walk_scale or 0),
        **data,
    )
    # One memory layout, so that the gradient is compiled once.
    return Inputs._make(np.array(x, order="C") if np.ndim(x) else x for x in inputs)
