"""Runs of headings that differ only in a number: times, or delays in reporting."""

import re
from dataclasses import dataclass, field

import numpy as np

from helpers.errors import InputError, listing
from helpers.reading import dates
from helpers.reading.numbers import is_numeric, rough_numbers
from helpers.reading.options import ReadOptions, flag
from helpers.reading.table import Table
from helpers.reading.vocabulary import MONTH_NUMBER, bare, is_total, mentions, role, time_unit


@dataclass(frozen=True)
class Span:
    """The time that each heading stands for, and the words that say what kind of time it is."""

    times: dict[str, str] = field(default_factory=dict)
    unit: str = ""


def families(headings: list[str]) -> dict[str, dict[str, str]]:
    """Headings such as `Cases 3 May 2020`, by their words, each with the part that varies."""
    found: dict[str, dict[str, str]] = {}
    for heading in headings:
        if bare(heading) in MONTH_NUMBER:
            found.setdefault("month", {})[heading] = str(MONTH_NUMBER[bare(heading)])
        elif parts := re.fullmatch(r"(\D*)(\d(?:.*\d)?)(\D*)", heading):
            before, core, after = parts.groups()
            month = re.search(r"[^\W\d_]+[-. ]*$", before)
            if month and bare(month[0]) in MONTH_NUMBER:
                before, core = before[: month.start()], month[0] + core
            found.setdefault(f"{before} {after}".strip(" _-.:()"), {})[heading] = core
    return {stem: members for stem, members in found.items() if len(members) > 1}


def times_across(table: Table, free: list[str], stem: str | None, options: ReadOptions) -> Span:
    """The headings that are times. `stem` picks among several runs of them."""
    runs = families([h for h in free if role(h) not in ("population", "expected")])
    timed = [position for position, heading in enumerate(free) if dates.split(heading)]
    if timed and stem is None:
        # Any like or amid them are included, so as to be refused if they are not times.
        plain = [
            heading
            for position, heading in enumerate(free)
            if (timed[0] <= position <= timed[-1] or heading[0].isdigit()) and not is_total(heading)
        ]
        unit = next((words for words, members in runs.items() if plain[0] in members), "")
        return Span({heading: heading for heading in plain}, _unit(unit, table.above))
    if stem is None and "month" in runs:
        runs["month"] = _with_unknown_months(table, free, runs["month"])
    runs = {
        words: members
        for words, members in runs.items()
        if stem is None or bare(stem) == bare(words)
        if all(map(dates.split, members.values()))
        if options.across == "time"
        or _unit(words, table.above)
        or all(map(_dated, members.values()))
    }
    if len(runs) > 1:
        raise InputError(
            f"{table.source} has a column for each time under each of {listing(map(repr, runs))}. "
            f"Choose one: for example, give {flag('count', next(iter(runs)))}."
        )
    if not runs and stem is None and options.across == "time":
        # Names in any language, of which only the order is known.
        return Span({h: str(n) for n, h in enumerate(unexplained_numbers(table, free), 1)})
    return next((Span(run, _unit(words, table.above)) for words, run in runs.items()), Span())


def _with_unknown_months(table: Table, free: list[str], months: dict[str, str]) -> dict[str, str]:
    """Months whose names are not known, placed by the known ones beside them."""
    offsets = {free.index(heading) - int(number) for heading, number in months.items()}
    if len(offsets) > 1:
        return months
    numbers, unknown = enumerate(free, -offsets.pop()), unexplained_numbers(table, free)
    return {h: str(n) for n, h in numbers if 1 <= n <= 12 and (h in months or h in unknown)}


def unexplained_numbers(table: Table, headings: list[str]) -> list[str]:
    """Columns of numbers with no known role, apart from one that is the sum of the rest."""
    found = [h for h in headings if not (role(h) or is_total(h) or mentions(h, "derived"))]
    found = [heading for heading in found if is_numeric(table, heading)]
    if len(found) < 3:
        return found
    values = np.nan_to_num(rough_numbers(table, found))
    sums = (2 * values == values.sum(axis=1, keepdims=True)).all(axis=0)
    return [h for h, is_sum in zip(found, sums, strict=True) if not is_sum or sums.sum() > 1]


def look_like_times(table: Table, headings: list[str]) -> bool:
    """Whether columns of numbers are numbered in order, or are as many as the months."""
    for words, members in families(headings).items():
        numbers = [int(core) for core in members.values() if core.isdecimal()]
        if len(numbers) > 2 and (np.diff(numbers) == 1).all():
            return not mentions(words, "stratum")
    return len(unexplained_numbers(table, headings)) == 12


def rest_of_time(
    table: Table, free: list[str], time: str, areas: bool, options: ReadOptions
) -> Span:
    """Headings that complete a column of times: the weeks of its years, or the reverse."""
    runs = families(free)
    if len(runs) != 1:
        return Span()
    ((words, members),) = runs.items()
    if words == "month":
        members = _with_unknown_months(table, free, members)
    unit, cores = _unit(words, table.above), list(members.values())
    if time_unit(time) in ("week", "month", "quarter") and all(map(_is_year, cores)):
        undated = not any(map(_dated, table.values(time)))
        return Span(members, "year") if undated else Span()
    if time_unit(time) != "year" or not all(c.isdecimal() and 0 < int(c) <= 53 for c in cores):
        return Span()
    if not unit and bare(words) in ("q", "w", "wk", "m"):
        unit = {"q": "quarter", "m": "month"}.get(bare(words), "week")
        unit = unit if areas or options.across == "time" else ""
    # With no column of areas, plain numbers may be their codes.
    if not unit and ((areas and not words) or options.across == "time"):
        unit = "week" if max(map(int, cores)) > 12 else "month" if len(cores) == 12 else ""
    return Span(members, unit) if time_unit(unit) in ("week", "month", "quarter") else Span()


def delays(table: Table, headings: list[str]) -> list[str]:
    """The columns of a reporting triangle, each holding the cases that arrived that late."""
    for words, members in families(headings).items():
        numbers = [int(core) for core in members.values() if core.isdecimal()]
        if numbers != list(range(min(numbers, default=2), len(members) + min(numbers, default=2))):
            continue
        unknown = np.isin(table.block(list(members)[:3]), ["", "NA"]).sum(axis=0)
        staircase = len(unknown) == 3 and 0 == unknown[0] < unknown[1] == unknown[2] / 2
        unit = re.search(r"(?i)(^|[\W_])(d|w|days?|weeks?)$", words)
        if numbers[0] <= 1 and (mentions(words, "delay") or staircase or (unit and not numbers[0])):
            # The last column may be open-ended, as in `>10 weeks`.
            return [h for h in headings if bare(re.sub(r"\d", "", h)) == bare(words)]
    return []


def _unit(*candidates: str) -> str:
    return next((words for words in candidates if time_unit(words)), "")


def _is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", text))


def _dated(text: str) -> bool:
    parts = dates.split(text)
    return _is_year(text) or (parts is not None and parts[0] != "integer")
