"""One step of a scenario: what it must be told, and what it does to a timetable."""

import datetime
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from helpers.england.tiers import TOP_TIER, level_of
from helpers.errors import InputError, listing

# For each kind: the settings that it needs, and those that it may have.
_SETTINGS: dict[str, tuple[set[str], set[str]]] = {
    "set": ({"tier"}, set()),
    "raise": ({"steps"}, set()),
    "lower": ({"steps"}, set()),
    "shift": ({"weeks"}, {"tier"}),
    "extend": ({"weeks"}, {"tier"}),
    "freeze": (set(), set()),
    "rule": ({"tier", "above"}, set()),
}


@dataclass(frozen=True)
class Operation:
    """Plain values only, so that it passes through JSON. `where=None` means everywhere."""

    kind: str
    tier: int | str | None = None
    steps: int | None = None
    weeks: int | None = None
    above: float | None = None
    where: tuple[str, ...] | None = None
    start: int | str | None = None
    end: int | str | None = None

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "Operation":
        """Build from what a user or a file supplied."""
        settings = {key: value for key, value in given.items() if value is not None}
        kind = settings.pop("kind", None)
        if not isinstance(kind, str) or kind not in _SETTINGS:
            raise InputError(f"Unknown operation {kind!r}. Use one of {listing(_SETTINGS)}.")
        needed, optional = _SETTINGS[kind]
        if missing := sorted(needed - set(settings)):
            raise InputError(f"The operation {kind!r} needs a value for {listing(missing)}.")
        if extra := sorted(set(settings) - needed - optional - {"where", "start", "end"}):
            raise InputError(f"The operation {kind!r} takes no {listing(extra)}. Leave that out.")
        return cls(kind, **{key: _clean(kind, key, value) for key, value in settings.items()})

    def to_dict(self) -> dict[str, Any]:
        return {
            key: list(value) if key == "where" else value
            for key, value in asdict(self).items()
            if value is not None
        }

    def edited(self, levels: np.ndarray, first: int) -> np.ndarray:
        """What `levels` (time, area) become if this applies everywhere, from week `first`."""
        weeks = self.weeks or 0
        steps = min(self.steps or 0, TOP_TIER + 1)
        tier = None if self.tier is None else level_of(self.tier)
        match self.kind:
            case "set":
                return np.full_like(levels, tier)
            case "raise":
                return np.maximum(levels, np.minimum(levels + steps, TOP_TIER))
            case "lower":
                return np.maximum(levels - steps, 0)
            case "freeze":
                return np.broadcast_to(levels[max(first - 1, 0)], levels.shape)
            case "shift" if tier is None:
                return _delayed(levels, weeks)
            case "shift" if tier is not None and weeks > 0:
                return _started_later(levels, tier, weeks)
        # A spell spreads forwards in time if extended, and backwards if it starts sooner.
        spreading = levels if tier is None else np.where(levels == tier, levels, 0)
        reach = range(min(abs(weeks), len(levels)) + 1)
        spread = [_delayed(spreading, lag if weeks > 0 else -lag) for lag in reach]
        return np.max([levels, *spread], axis=0)


def _delayed(levels: np.ndarray, weeks: int) -> np.ndarray:
    """Row t of the result is row t - weeks; the first and last rows run on for ever."""
    return levels[np.clip(np.arange(len(levels)) - weeks, 0, len(levels) - 1)]


def _started_later(levels: np.ndarray, tier: int, weeks: int) -> np.ndarray:
    """The first `weeks` of each spell in `tier` keep the milder level that came before it."""
    result = levels.copy()
    before, age = levels[0], np.zeros(levels.shape[1], dtype=int)
    for week, now in enumerate(levels):
        before = np.where(now == tier, before, now)
        age = np.where(now == tier, age + 1, 0)
        result[week] = np.where(age <= weeks, np.minimum(before, now), now)
    return result


def _clean(kind: str, key: str, value: Any) -> Any:
    if key == "tier":
        level = level_of(value)
        return level if level <= TOP_TIER else value
    if key == "where":
        return places(value)
    if key in ("start", "end"):
        return _week(value)
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if key == "above":
        if not is_number or value < 0:
            raise InputError(f"above must be weekly cases per 100,000, 0 or more, not {value!r}.")
        return float(value)
    if not is_number or value != int(value) or abs(value) > 10_000:
        raise InputError(f"{key} must be a whole number, up to 10,000, but is {value!r}.")
    if value < 0 and kind != "shift":
        raise InputError(f"{key} cannot be negative in {kind!r}, but is {value}.")
    return int(value)


def places(where: Any) -> tuple[str, ...]:
    """One place or several, as a tuple of text."""
    several = isinstance(where, Iterable) and not isinstance(where, str)
    named = tuple(where) if several else (where,)
    if not named or not all(isinstance(place, str) for place in named):
        raise InputError(
            f"where must name at least one area or region, as text, but is {where!r}. "
            "Leave it out to mean everywhere."
        )
    return tuple(map(str, named))


def _week(value: Any) -> int | str:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    text = str(value)[:10] if isinstance(value, datetime.date | np.datetime64) else value
    try:
        return datetime.date.fromisoformat(text).isoformat()
    except (TypeError, ValueError):
        raise InputError(f"Unknown week {value!r}. Write a date in it, as 2020-12-02.") from None
