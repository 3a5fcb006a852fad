"""What happened, as the plain arrays that every scenario starts from."""

from typing import Any

import numpy as np

from helpers import timeline
from helpers.england.tiers import NAMES, observed_levels, unmodelled_levels
from helpers.errors import InputError
from helpers.models.lags import filled_counts
from helpers.panel import Panel
from helpers.scenarios.places import Gazetteer


class Record:
    """A panel's counts and levels, each (time, area), with any missing counts estimated.

    earlier: the counts before those, padded with zeros to cover the lags and the immunity.
    familiar_rates: (2, level), the lowest and highest rates seen under each level.
    """

    def __init__(self, panel: Panel, n_lags: int, immune_weeks: int) -> None:
        if panel.population is None:
            raise InputError("Scenarios need each area's population. Give the panel one.")
        self.panel = panel
        self.places = Gazetteer(panel)
        self.population = panel.population.values.astype(float)
        self.levels = observed_levels(panel)
        self.unmodelled = unmodelled_levels(panel)
        self.immune_weeks = immune_weeks

        depth = max(n_lags, immune_weeks)
        padded = np.pad(filled_counts(panel), [(depth, 0), (0, 0)])
        self.earlier, self.counts = np.split(padded[-depth - len(panel.times) :], [depth])
        self._refuse_impossible_counts()

        rates = self.counts * 100_000 / self.population
        seen = [rates[self.levels == level] for level in range(len(NAMES))]
        ranges = [(some.min(), some.max()) if some.size else (-1, -1) for some in seen]
        self.familiar_rates = np.transpose(ranges)

    def counts_before(self, time: Any) -> np.ndarray:
        """The counts of the week before `time`, which is the first week or the first ahead."""
        return (self.earlier if time == self.panel.times[0] else self.counts)[-1]

    def _refuse_impossible_counts(self) -> None:
        running = np.concatenate([0 * self.earlier[:1], self.earlier, self.counts]).cumsum(axis=0)
        span = self.immune_weeks + 1
        recent = (running[span:] - running[:-span])[-len(self.counts) :]
        if (cells := np.argwhere(recent > self.population)).size:
            week, area = cells[0]
            raise InputError(
                f"{self.panel.areas[area]} has more cases than people in the {span} weeks to "
                f"{timeline.label(self.panel.times[week])}. Check its counts and population."
            )
