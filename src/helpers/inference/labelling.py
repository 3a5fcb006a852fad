"""An engine's arrays as an ArviZ DataTree: the one format of every result."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from helpers.engines.base import Run
from helpers.inference.storage import FORMAT_VERSION, panel_to_tree
from helpers.models.base import CELLS, Model
from helpers.models.counts import draw_counts, log_probability
from helpers.panel import Panel

_DRAWS = ("chain", "draw")


def label_draws(run: Run, model: Model, panel: Panel) -> xr.DataTree:
    """The posterior and the sampler's statistics, which are all that the gate needs."""
    coords = _coords(run, model, panel)
    posterior = {}
    for name, dims in model.outputs(panel).items():
        draws = run.outputs[name].reshape([len(coords[dim]) for dim in _DRAWS + dims])
        # Single precision halves the size of the fields, and is far finer than Monte Carlo error.
        posterior[name] = (_DRAWS + dims, draws.astype("f4" if dims == CELLS else "f8", copy=False))
    statistics = {"diverging": np.zeros(run.shape, bool)} | run.statistics
    groups = {
        "posterior": posterior,
        "sample_stats": {name: (_DRAWS, values) for name, values in statistics.items()},
        **run.extras,
    }
    tree = xr.DataTree.from_dict({name: _group(x, coords) for name, x in groups.items()})
    tree.attrs = {
        "format_version": FORMAT_VERSION,
        "model": model.name,
        "model_settings": json.dumps(asdict(model)),
        "monitored": json.dumps([name for name in model.monitored if name in posterior]),
        "sampler": run.sampler,
        "sampling_seconds": run.seconds,
    }
    if run.checks:
        tree.attrs["checks"] = json.dumps([asdict(check) for check in run.checks], default=float)
    return tree


def label_run(run: Run, model: Model, panel: Panel, seed: int) -> xr.DataTree:
    """`label_draws`, with the data, the pointwise log-likelihood and predictive draws."""
    tree, observed = label_draws(run, model, panel), model.observed(panel)
    coords = _coords(run, model, panel) | {"observation": np.flatnonzero(observed)}
    rng, posterior = np.random.default_rng([seed, 1]), tree["posterior"]
    mean = posterior["mean"].values
    predicted = np.empty(mean.shape, "f4")
    log_likelihood = np.empty((*run.shape, observed.sum()), "f4")
    for chain in range(len(mean)):
        spread = (
            posterior["overdispersion"].values[chain] if "overdispersion" in posterior else None
        )
        chain_mean = mean[chain].astype(float)
        predicted[chain] = draw_counts(
            chain_mean, None if spread is None else spread[:, None, None], rng
        )
        log_likelihood[chain] = log_probability(
            panel.counts.values[observed],
            chain_mean[:, observed],
            None if spread is None else spread[:, None],
        )
    for name, count in {
        "observed_data": (CELLS, panel.counts.values),
        "posterior_predictive": (_DRAWS + CELLS, predicted),
        "log_likelihood": ((*_DRAWS, "observation"), log_likelihood),
    }.items():
        tree[name] = _group({"count": count}, coords)
    tree["panel"] = panel_to_tree(panel)
    return tree


def _coords(run: Run, model: Model, panel: Panel) -> dict[str, Any]:
    return dict(zip(_DRAWS, map(np.arange, run.shape), strict=True)) | model.coords(panel)


def _group(variables: dict[str, Any], coords: dict[str, Any]) -> xr.Dataset:
    dims = dict.fromkeys(dim for names, _ in variables.values() for dim in names)
    return xr.Dataset(variables, {dim: coords[dim] for dim in dims if dim in coords})
