"""The evenly spaced times that a table's own times lie on, gaps included."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from helpers import timeline
from helpers.errors import InputError
from helpers.reading.account import plural

LONGEST_PLAUSIBLE_STEP = np.timedelta64(366, "D")


def even_grid(
    times: pd.Index, place: Callable[[object], str], weekly: bool = False, sparse: bool = False
) -> pd.Index:
    """All times from the first to the last of sorted, distinct `times`.

    `place` tells where in the file a time stands, for messages. Numbered weeks are `weekly`
    however few of them are present. The times of single cases are `sparse`: any gap may occur.
    """
    if len(times) == 1:
        return times
    ticks, in_months = _ticks(times, weekly)
    gaps = np.diff(ticks)
    step = (7 if isinstance(times, pd.DatetimeIndex) else 1) if weekly else _step(gaps)
    if sparse and not weekly:
        step = 7 if len(times) > 3 and not in_months and not (gaps % 7).any() else 1
    phases = pd.Series(ticks % step)
    if (
        not sparse
        and isinstance(times, pd.DatetimeIndex)
        and not in_months
        and 28 < np.median(gaps) < 32
        and times.day.value_counts().max() > len(times) / 2
    ):
        step, in_months, phases = 1, True, pd.Series(times.day)
    if (stray := np.flatnonzero(phases != phases[phases.map(phases.value_counts()).idxmax()])).size:
        unit = "month" if in_months else "day" if isinstance(times, pd.DatetimeIndex) else "step"
        raise InputError(
            f"{place(times[stray[0]])} is out of step with the other times, which are mostly "
            f"{plural(step, unit)} apart. Correct it, so that the times are evenly spaced."
        )
    size = (ticks[-1] - ticks[0]) // step + 1
    if size > 10 * len(times) + (4000 if sparse else 60):
        widest = int(gaps.argmax())
        odd, near = (widest + 1, widest) if widest + 1 >= len(gaps) / 2 else (widest, widest + 1)
        raise InputError(
            f"{place(times[odd])} is far from {timeline.label(times[near])}, and would leave "
            f"{size - len(times):,} times with no counts. Correct it, or remove those rows."
        )
    offsets = np.arange(size) * step
    if not isinstance(times, pd.DatetimeIndex):
        return pd.Index(times[0] + offsets)
    if not in_months:
        return times[0] + pd.to_timedelta(offsets, "D")
    month = pd.offsets.MonthEnd() if times.is_month_end.all() else pd.DateOffset(months=1)
    return pd.DatetimeIndex([times[0] + month * int(offset) for offset in offsets])


def regularity(dates: pd.DatetimeIndex) -> int:
    """2 if distinct dates are evenly spaced, 1 if they are but for a few gaps, and otherwise 0."""
    dates = dates.unique().sort_values()
    if len(dates) == 1:
        return 2
    if np.diff(dates).min() > LONGEST_PLAUSIBLE_STEP:
        return 0
    try:
        size = len(even_grid(dates, str))
    except InputError:
        return 0
    return 2 if size == len(dates) else int(size <= 2 * len(dates))


def step_name(times: pd.Index, counter: str | None = None) -> str:
    """What to call one step of evenly spaced times: day, week, month, year or period.

    `counter` is what whole numbers are known to count.
    """
    if not isinstance(times, pd.DatetimeIndex):
        if counter and timeline.step(times) == 1:
            return counter
        years = times[0] >= 1800 and times[-1] <= 2200 and timeline.step(times) == 1
        return "year" if years else "period"
    if len(times) == 1:
        return "period"
    ticks, in_months = _ticks(times)
    names = {1: "month", 3: "quarter", 12: "year"} if in_months else {1: "day", 7: "week"}
    return names.get(ticks[1] - ticks[0], "period")


def _ticks(times: pd.Index, weekly: bool = False) -> tuple[np.ndarray, bool]:
    """Times as whole numbers of their natural unit, and whether that is the month."""
    if not isinstance(times, pd.DatetimeIndex):
        return times.to_numpy(), False
    if not weekly and (
        times.is_month_end.all() or (times.day.nunique() == 1 and times.day[0] <= 28)
    ):
        return np.asarray(times.year * 12 + times.month), True
    return np.asarray((times - times[0]).days), False


def _step(gaps: np.ndarray) -> int:
    """The commonest gap; or the smallest, if that explains all and leaves few times empty."""
    sizes, frequency = np.unique(gaps, return_counts=True)
    smallest = int(sizes[0])
    if not (gaps % smallest).any() and gaps.sum() <= 3 * smallest * len(gaps):
        return smallest
    return int(sizes[frequency.argmax()])
