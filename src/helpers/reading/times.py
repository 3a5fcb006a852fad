"""The time of each count, from columns, from headings or from both."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from epiweeks import Week

from helpers.errors import InputError, listing
from helpers.reading import dates
from helpers.reading.account import Account
from helpers.reading.columns import Columns
from helpers.reading.grid import even_grid
from helpers.reading.numbers import rough_numbers
from helpers.reading.options import flag
from helpers.reading.table import Table, first_rows
from helpers.reading.vocabulary import role, time_unit

ORDER = ("year", None, "quarter", "month", "week", "day")
ADJECTIVES = {"daily": "day", "weekly": "week", "monthly": "month", "annual": "year"}


def place_in_time(table: Table, columns: Columns, account: Account) -> tuple[np.ndarray, pd.Index]:
    """Each count's position among all the times from first to last, and those times."""
    if not columns.time and not columns.span.times:
        account.choices["Time"] = "no column, so one period"
        return np.zeros((len(table.rows), 1), dtype=np.int64), pd.Index([1])
    _refuse_mixed_periods(table, columns)
    codes, texts, heading = _texts(table, columns)

    def place(code: int) -> str:
        if not columns.time:
            return f"{table.source}, row {table.heading_row}"
        return table.place(int((codes == code).any(axis=1).argmax()), " + ".join(columns.time))

    def is_empty(code: int) -> bool:
        if not columns.counts:
            return False
        return not (np.nan_to_num(rough_numbers(table, columns.counts)) * (codes == code)).any()

    if "" in texts and len(columns.time) == 1:
        raise InputError(
            f"{place(texts.index(''))} is blank, which is not a time. Fill it in or, to leave such "
            f"rows out, give {flag('where', f'{columns.time[0]}!=')}."
        )
    odd = [text for text in texts if not dates.split(text)]
    plain = len(columns.time) == 1 and not (columns.span.times or account.options.line_list)
    if plain and len(odd) == 1 < len(texts) and len(odd[0]) <= 60:
        raise InputError(
            f"{place(texts.index(odd[0]))}: {account.quote(odd[0])} is not a time. Correct it or, "
            "if such rows hold totals, units or notes, give "
            f"{flag('where', f'{columns.time[0]}!={odd[0]}')}."
        )
    times, how = dates.read_times(texts, heading, place, account.options, is_empty)
    where = [*map(repr, columns.time), *(["the headings"] if columns.span.times else [])]
    account.choices["Time"] = f"{' + '.join(where)}, read as {how}"
    if times.hasnans:
        unreal = listing(np.array(texts)[times.isna()])
        account.note(f"Left out {unreal}: no such week exists, and it has no cases.")
    if "weeks" in how and not dates.week_system(heading, account.options):
        _note_numbering(times.dropna(), how, account)
    if how == "whole numbers" and time_unit(heading) in ("day", "week", "month"):
        account.counter = time_unit(heading)
    if account.counter in ("week", "month") and not account.options.line_list:
        _refuse_new_year(times, 12 if account.counter == "month" else 52, place)

    def place_of(time: object) -> str:
        code = int(np.argmax(times == time))
        return f"{place(code)}: {account.quote(texts[code])}"

    def grid_of(some: pd.Index) -> pd.Index:
        weekly = "weeks" in how or account.counter == "week"
        distinct = some.dropna().unique().sort_values()
        return even_grid(distinct, place_of, weekly, account.options.line_list)

    try:
        grid = grid_of(times)
    except InputError as error:
        for other in _small_columns(table, columns) if columns.across != "time" else ():
            kinds = table.factor(other)[0]
            commonest = int(np.bincount(kinds).argmax())
            try:
                if len(grid_of(times[np.unique(codes[kinds == commonest])])) > 2:
                    raise LookupError
            except InputError:
                continue
            except LookupError:
                raise InputError(f"{error} Or it may be that {_mixed(table, other)}") from None
        raise
    return grid.get_indexer(times)[codes], grid


def _texts(table: Table, columns: Columns) -> tuple[np.ndarray, list[str], str]:
    """Codes that broadcast to the counts, the time that each code stands for, and its heading."""
    across = list(columns.span.times.values())
    if not columns.time:
        return np.arange(len(across)).reshape(1, -1), across, columns.span.unit
    codes = table.groups(columns.time).reshape(-1, 1)
    first = first_rows(codes[:, 0])
    parts = [(heading, table.text(heading)[first]) for heading in columns.time]
    if across:
        parts = [(heading, np.repeat(texts, len(across))) for heading, texts in parts]
        parts.append((columns.span.unit, np.tile(np.array(across, dtype=object), len(first))))
        codes = codes * len(across) + np.arange(len(across))
    if len(parts) == 1:
        return codes, list(parts[0][1]), parts[0][0]
    parts.sort(key=lambda p: ORDER.index(time_unit(p[0]) if time_unit(p[0]) in ORDER else None))
    joined = pd.Series(parts[0][1], dtype=object).str.removesuffix(".0")
    for heading, texts in parts[1:]:
        part = pd.Series(texts, dtype=object).str.removesuffix(".0")
        marker = {"week": "W", "quarter": "Q"}.get(time_unit(heading) or "", "")
        joined += "-" + part.mask(part.str.isdigit(), marker + part)
    return codes, joined.tolist(), parts[-1][0]


def _small_columns(table: Table, columns: Columns) -> list[str]:
    return [heading for heading in columns.unused[:50] if 1 < len(table.values(heading)) <= 6]


def _refuse_mixed_periods(table: Table, columns: Columns) -> None:
    for heading in _small_columns(table, columns):
        units = {ADJECTIVES.get(text.casefold()) or role(text) for text in table.values(heading)}
        if len(units) > 1 and units <= set(ORDER) - {None}:
            raise InputError(f"{table.source}: {_mixed(table, heading)}")


def _mixed(table: Table, heading: str) -> str:
    codes, texts = table.factor(heading)
    commonest = texts[np.bincount(codes).argmax()]
    return (
        f"periods of different lengths are mixed: {heading!r} holds {listing(texts)}. To keep the "
        f"commonest, give {flag('where', f'{heading}={commonest}')}."
    )


def _note_numbering(ends: pd.Index, how: str, account: Account) -> None:
    if not how.startswith("ISO"):
        account.note(
            "The weeks were read as MMWR weeks (--weeks mmwr), since ISO weeks lack a week 53 that "
            "the file has."
        )
        return
    weeks = {(end.isocalendar().year, end.isocalendar().week) for end in ends}
    short = [y for y, w in weeks if w == 52 and (y + 1, 1) in weeks and (y, 53) not in weeks]
    iso, mmwr = (
        [year for year in short if (Week(year, 52, system) + 1).week == 53]
        for system in ("iso", "cdc")
    )
    if iso and not mmwr:
        account.doubt(
            f"Week 53 of {min(iso)} is absent. ISO weeks have one and MMWR weeks do not, so give "
            "--weeks mmwr; or, if that week really is missing, give --weeks iso."
        )
        return
    account.note(
        "The weeks were assumed to be ISO weeks, Monday to Sunday (--weeks iso). If they run from "
        "Sunday to Saturday, give --weeks mmwr."
    )


def _refuse_new_year(times: pd.Index, length: int, place: Callable[[int], str]) -> None:
    """Weeks 51, 52, 1, 2 with no year would otherwise be sorted into the wrong order."""
    wraps = np.flatnonzero((times[:-1] >= length) & (times[1:] == 1))
    if wraps.size and times.max() <= length + 1:
        raise InputError(
            f"{place(wraps[0] + 1)}: 1 follows {times[wraps[0]]}, so a new year seems to begin. "
            "Add a column of years, or sort the rows by time if they are all of one year."
        )
