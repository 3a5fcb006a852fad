"""Covariates as they could have been computed at the time, for honest backtests."""

from typing import Any

from helpers.datasets.england import mobility
from helpers.panel import Panel


def covariates_within(panel: Panel, window: Panel) -> dict[Any, Any]:
    """The covariates of `window`, which is a stretch of `panel`.

    England's mobility indices were standardised over the whole period, so they are made again.
    """
    covariates: dict[Any, Any] = dict(window.covariates)
    for name in covariates:
        if (raw := panel.extras.get(f"{name}_change")) is not None:
            index = raw.sel(time=window.times)
            covariates[name] = mobility.standardised(index, window.graph).fillna(0)
    return covariates
