"""Forecasts from any fit."""

import numpy as np
import xarray as xr

from helpers.errors import InputError
from helpers.inference.storage import draws_of, model_of, panel_of
from helpers.settings import resolve_seed


def forecast(
    fit: xr.DataTree, horizon: int = 4, *, seed: int | None = None, n_draws: int | None = None
) -> xr.Dataset:
    """Simulate the next `horizon` steps, one path for each posterior draw (at most `n_draws`).

    Returns `count`, its conditional `mean`, and whatever else the model carries forward, over
    (sample, time, area). `horizon` numbers the times from 1, and the attribute `origin` is the last
    time in the data. Covariates stay at their last values.
    """
    if horizon < 1:
        raise InputError(f"The horizon must be at least 1 step, but is {horizon}.")
    panel = panel_of(fit)
    rng = np.random.default_rng(resolve_seed(seed))
    paths = model_of(fit).forecast(panel, draws_of(fit, n_draws), horizon, rng)
    dims = ("sample", "time", "area")
    return xr.Dataset(
        {name: (dims[: path.ndim], path) for name, path in paths.items()},
        {
            "time": panel.future_times(horizon),
            "area": list(panel.areas),
            "horizon": ("time", np.arange(1, horizon + 1)),
        },
        {"origin": panel.times[-1], "model": fit.attrs["model"]},
    )
