"""Joint draws of hyperparameters, states and data, as an ArviZ DataTree."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from helpers.engines.base import FORMAT_VERSION
from helpers.engines.laplace.integration import Rule
from helpers.engines.laplace.latent import LatentField
from helpers.models.base import CELLS
from helpers.models.counts import LARGEST_MEAN, draw_counts, log_probability
from helpers.panel_tree import panel_to_tree

_DRAWS = ("chain", "draw")

type Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]


def draw_variables(
    field: LatentField, rule: Rule, count: int, rng: np.random.Generator
) -> tuple[Variables, np.ndarray, np.ndarray]:
    """Pick integration points by weight, and draw the whole field from the Gaussian at each.

    Returns the hyperparameters, states and `mean`; the points picked; and the noise's scales.
    """
    layout = field.layout
    picked = rng.choice(len(rule.points), count, p=rule.weights)
    x = np.empty((field.size, count))
    noise = np.empty((count, 1, 1))
    for index in np.unique(picked):
        point, here = rule.points[index], picked == index
        values = field.values(point.theta)
        field.find_mode(values, point.mode)
        x[:, here] = point.centre[:, None] + field.precision.sample(int(here.sum()), rng)
        noise[here] = values.get("noise_scale", np.nan)

    theta = rule.scatter(picked, rng)
    variables: Variables = {h.name: ((), h.value(theta[:, j])) for j, h in enumerate(field.free)}
    sizes = {"time": layout.n_times, "area": layout.n_areas}
    for state in field.states:
        read = (field.readout[field.rows_of(state.name)] @ x).T
        read = layout.over_areas(read) if "area" in state.dims else read
        variables[state.name] = state.dims, read.reshape(-1, *(sizes[dim] for dim in state.dims))

    mean = variables.pop("predictor")[1] + layout.offset
    if field.poisson:
        mean = np.exp(np.minimum(mean, np.log(LARGEST_MEAN) + 20))
    return variables | {"mean": (CELLS, mean)}, picked, noise


def joint_draws(field: LatentField, rule: Rule, chains: int, draws: int, seed: int) -> xr.DataTree:
    """What `Posterior.sample` returns, which may hold Gaussian data and forecast times."""
    layout, rng = field.layout, np.random.default_rng(seed)
    variables, picked, noise = draw_variables(field, rule, chains * draws, rng)
    y = layout.over_areas(layout.y)
    seen = ~np.isnan(y)
    mean = variables["mean"][1]
    if field.poisson:
        name, predicted = "count", draw_counts(mean, None, rng)
        log_likelihood = log_probability(y[seen], mean[:, seen], None)
    else:
        name, predicted = "y", rng.normal(mean, noise)
        log_likelihood = stats.norm.logpdf(y[seen], mean[:, seen], noise[:, 0])

    coords = {
        "chain": np.arange(chains),
        "draw": np.arange(draws),
        "time": layout.times,
        "area": layout.areas,
        "observation": np.flatnonzero(seen),
    }

    def group(members: Variables) -> xr.Dataset:
        labelled = {
            key: (_DRAWS + dims, values.reshape(chains, draws, *values.shape[1:]))
            for key, (dims, values) in members.items()
        }
        used = dict.fromkeys(dim for dims, _ in labelled.values() for dim in dims)
        return xr.Dataset(labelled, {dim: coords[dim] for dim in used})

    n_fitted = layout.n_times - layout.horizon
    past, future = {"time": slice(n_fitted)}, {"time": slice(n_fitted, None)}
    posterior, predictive = group(variables), group({name: (CELLS, predicted)})
    observed = y if layout.panel is None else layout.panel.counts.values
    groups: dict[str, Any] = {
        "posterior": posterior.isel(past),
        "sample_stats": group({"diverging": ((), picked < 0), "point": ((), picked)}),
        "observed_data": xr.Dataset(
            {name: (CELLS, observed[:n_fitted])},
            {"time": layout.times[:n_fitted], "area": layout.areas},
        ),
        "posterior_predictive": predictive.isel(past),
        "log_likelihood": group({name: (("observation",), log_likelihood)}),
    }
    if layout.horizon:
        changing = [key for key, (dims, _) in variables.items() if "time" in dims]
        groups["predictions"] = posterior[changing].assign({name: predictive[name]}).isel(future)
    if layout.panel is not None:
        groups["panel"] = panel_to_tree(layout.panel)
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {
        "format_version": FORMAT_VERSION,
        "model": "laplace",
        "model_settings": "{}",
        "engine": "laplace",
        "sampler": f"nested Laplace approximation ({rule.name})",
        "seed": seed,
    }
    return tree
