"""A scenario laid out on real weeks and areas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers import timeline
from helpers.england.tiers import level_of
from helpers.errors import InputError
from helpers.scenarios.places import Gazetteer
from helpers.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Rule:
    """At least `level` in `cells` (time, area), after a week with a rate over `above`."""

    level: int
    above: float
    cells: np.ndarray


@dataclass(frozen=True)
class Timetable:
    """The planned level over (time, area), and the rules that may raise it."""

    planned: np.ndarray
    rules: tuple[Rule, ...] = ()

    def levels(self, week: int, last_cases: np.ndarray, population: np.ndarray) -> np.ndarray:
        """The level in `week`, given the cases (sample, area) of the week before."""
        levels = self.planned[week][None]
        for rule in self.rules:
            triggered = rule.cells[week] & (last_cases * 100_000 > rule.above * population)
            levels = np.maximum(levels, triggered * np.int8(rule.level))
        return levels


def lay_out(
    scenario: Scenario, levels: np.ndarray, times: pd.Index, places: Gazetteer
) -> Timetable:
    """Apply `scenario` to `levels`, whose last rows are the weeks `times` that it may change."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"Expected a Scenario, such as Scenario().set(3), but got {scenario!r}.")
    settled = len(levels) - len(times)
    rules = []
    for operation in scenario.operations:
        first = 0 if operation.start is None else week_of(operation.start, times)
        last = len(times) - 1 if operation.end is None else week_of(operation.end, times)
        if last < first:
            raise InputError(f"The start, {operation.start}, is after the end, {operation.end}.")
        cells = np.zeros(levels.shape, dtype=bool)
        cells[settled + first : settled + last + 1] = places.mask(operation.where)
        if operation.above is not None:
            rules.append(Rule(level_of(operation.tier), operation.above, cells[settled:]))
        else:
            levels = np.where(cells, operation.edited(levels, settled + first), levels)
    return Timetable(levels[settled:], tuple(rules))


def week_of(when: int | str, times: pd.Index) -> int:
    """The position of the week that holds `when`. Dated weeks are labelled by their last day."""
    if isinstance(times, pd.DatetimeIndex):
        opening = times[0] - timeline.step(times) + pd.Timedelta(days=1)
        if isinstance(when, str) and timeline.label(opening) <= when <= timeline.label(times[-1]):
            return int(times.searchsorted(pd.Timestamp(when)))
    else:
        opening = times[0]
        if isinstance(when, int) and when in times:
            return int(times.searchsorted(when))
    raise InputError(
        f"Unknown week {when!r}. Choose one from {timeline.label(opening)} to "
        f"{timeline.label(times[-1])}."
    )
