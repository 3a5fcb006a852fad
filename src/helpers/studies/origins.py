"""The times that a backtest forecasts from, and what was known at each."""

import math
from typing import Any

import numpy as np
import pandas as pd

from helpers import timeline
from helpers.datasets.windows import covariates_within
from helpers.errors import InputError
from helpers.panel import Panel

DEFAULT_ORIGINS = 10


def choose_origins(
    panel: Panel, window: int, horizon: int, start: Any, end: Any, every: int | None
) -> pd.Index:
    """Every `every`th time from `start` to `end` that has a full window and something to score.

    By default the last origin leaves room for the whole horizon, and there are at most ten.
    """
    times = panel.times
    if len(times) <= window:
        raise InputError(
            f"A window of {window} times leaves nothing to forecast in {panel!r}. "
            "Use a shorter window."
        )
    possible = times[window - 1 : -1]
    first = possible[0] if start is None else _as_time(start, times)
    last = times[max(window - 1, len(times) - 1 - horizon)] if end is None else _as_time(end, times)
    if start is not None and end is None:
        last = max(first, last)
    chosen = possible[(possible >= first) & (possible <= last)]
    if chosen.empty:
        raise InputError(
            f"No origin lies from {timeline.label(first)} to {timeline.label(last)}. With a window "
            f"of {window}, origins can run from {timeline.label(possible[0])} to "
            f"{timeline.label(possible[-1])}."
        )
    step = every or math.ceil(len(chosen) / DEFAULT_ORIGINS)
    return chosen[::step] if start is not None else chosen[::-step][::-1]


def known_at(panel: Panel, origin: Any, window: int) -> Panel:
    """The last `window` times up to `origin`, with earlier counts as history, and nothing later.

    This is all that a worker is sent. Extras are dropped, no count stays held out, and covariates
    that a built-in data set standardised over its whole period are made again from the window.
    """
    times = panel.times[panel.times <= origin][-window:]
    past = panel.replace(extras=None, geometry=None, held_out=None).between(times[0], times[-1])
    covariates = covariates_within(panel, past)
    # A covariate that has not varied yet cannot be told from the intercept.
    varied = {name: values for name, values in covariates.items() if np.ptp(np.asarray(values)) > 0}
    return past.replace(covariates=varied)


def _as_time(value: Any, times: pd.Index) -> Any:
    try:
        if isinstance(times, pd.DatetimeIndex):
            return pd.to_datetime(value, format="%Y-%m-%d")
        return int(value)
    except (ValueError, TypeError):
        raise InputError(
            f"{value!r} is not a time in these data. Write it like {timeline.label(times[-1])}."
        ) from None
