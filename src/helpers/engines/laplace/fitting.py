"""The whole method, in order: lay out, assemble, search, integrate."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from helpers.engines.laplace.components import blocks_of
from helpers.engines.laplace.integration import RULES, Rule, single_point
from helpers.engines.laplace.latent import LatentField
from helpers.engines.laplace.layout import Layout, lay_out
from helpers.engines.laplace.posterior import Posterior
from helpers.engines.laplace.search import Peak, find_peaks
from helpers.errors import ConvergenceError, InputError
from helpers.graph import Graph
from helpers.models.hyperpriors import Setting
from helpers.models.state_space import Component, Field

MOST_AREAS_TO_ROTATE = 2000  # the eigenvectors are dense
_MOST_GRID_DIMENSIONS = 3


def fit(
    model: Component,
    data: Any,
    *,
    likelihood: Literal["gaussian", "poisson"] = "gaussian",
    noise_scale: Setting = None,
    covariates: Any = None,
    graph: Graph | None = None,
    horizon: int = 0,
    starts: Sequence[Mapping[str, float]] | None = None,
    integration: Literal["auto", "grid", "ccd", "mode"] = "auto",
) -> Posterior:
    """Fit a sum of components by nested Laplace approximation, or raise `ConvergenceError`.

    data: a series, a DataFrame over (time, area) or a Panel, with NaN where a value is missing.
    likelihood: `gaussian`, with standard deviation `noise_scale`, or `poisson`, with a log link
        and a Panel's expected counts (or else its population) as the exposure.
    covariates: a DataFrame or dict, by name. Each must cover the forecast times too.
    graph: the neighbours of a DataFrame's columns.
    horizon: how many steps to forecast.
    starts: hyperparameter values to search from, in place of the four usual starts.
    integration: `auto` is `grid` for up to three hyperparameters and `ccd` for more; with four, it
        falls back on the grid if the design cannot be used. `mode` ignores their uncertainty.
    """
    if not isinstance(model, Component):
        raise InputError(f"The model must be components, such as Level() + Season(12): {model!r}.")
    if integration not in ("auto", *RULES):
        raise InputError(f"integration must be auto, grid, ccd or mode, not {integration!r}.")
    if likelihood == "poisson" and noise_scale is not None:
        raise InputError("Poisson counts have no noise_scale. For extra noise, add Field(0).")
    layout = lay_out(data, likelihood, covariates, graph, horizon)
    if _separates(model, layout):
        layout = layout.rotated()
    field = LatentField(blocks_of(model, layout), layout, noise_scale)

    if not field.free:
        point = field.evaluate(np.empty(0))
        return Posterior(field, single_point(point, point.log_density), pd.DataFrame(), repr(model))
    peaks, ends = find_peaks(field, starts)
    rule = _cheapest(field, peaks) if integration == "auto" else RULES[integration](field, peaks)
    return Posterior(field, rule, ends, repr(model))


def _cheapest(field: LatentField, peaks: list[Peak]) -> Rule:
    """A grid, unless that is costly and a composite design will serve."""
    if len(field.free) > _MOST_GRID_DIMENSIONS:
        try:
            return RULES["ccd"](field, peaks)
        except ConvergenceError:
            if len(field.free) > _MOST_GRID_DIMENSIONS + 1:
                raise
    return RULES["grid"](field, peaks)


def _separates(model: Component, layout: Layout) -> bool:
    """Whether rotating the map turns the problem into independent series, which is far cheaper.

    Every field's precision has the eigenvectors of D - W, and Gaussian noise is unchanged by a
    rotation, provided that each time is either fully observed or wholly missing.
    """
    missing = np.isnan(layout.y)
    return bool(
        layout.likelihood == "gaussian"
        and layout.incidence.nnz
        and layout.n_areas <= MOST_AREAS_TO_ROTATE
        and all(isinstance(part, Field) for part in model._parts())
        and (missing.any(axis=1) == missing.all(axis=1)).all()
    )
