"""Which columns of a table hold its times."""

import re

from helpers.reading import dates
from helpers.reading.numbers import is_numeric
from helpers.reading.options import ReadOptions
from helpers.reading.table import UNHEADED, Table, only
from helpers.reading.vocabulary import TIME_ROLES, is_version, mentions, role, time_unit

COMPOUND_TIMES = (
    ("year", "month", "day"),
    ("year", "week"),
    ("year", "month"),
    ("year", "quarter"),
)


def time_columns(table: Table, free: list[str], options: ReadOptions) -> list[str]:
    """A column that dates the rows by itself; or else a year with a part of it; or a counter."""
    free = [heading for heading in free if not mentions(heading, "birth")]
    return _times_among(table, [h for h in free if not is_version(h)], options) or _times_among(
        table, [heading for heading in free if is_version(heading)], options
    )


def _times_among(table: Table, free: list[str], options: ReadOptions) -> list[str]:
    named = [heading for heading in free if role(heading) in TIME_ROLES]
    shapes = {heading: time_shape(table, heading) for heading in named}
    dated = [h for h in named if shapes[h] not in (None, "integer")]
    dated = [h for h in dated if shapes[h] in ("date", "unordered")] or dated
    if dated:
        # The first and last days of a week are one time, written twice.
        limits = [h for h in dated if re.search("start|begin|commenc|end", h.casefold())]
        if len(limits) >= max(len(dated) - 1, 1) and table.equivalent(dated):
            return [next((h for h in limits if "end" in h.casefold()), dated[0])]
        return [str(only(dated, table, "time"))]
    for roles in COMPOUND_TIMES:
        parts = [[heading for heading in named if role(heading) == part] for part in roles]
        if all(parts):
            return [str(only(part, table, "time")) for part in parts]
    unknown = [heading for heading in free[:500] if role(heading) is None]
    if len(named) == 1 and role(named[0]) in ("week", "month", "quarter"):
        return [heading for heading in unknown if _holds_years(table, heading)][:1] + named
    if not named:
        named = [heading for heading in unknown if _holds_times(table, heading)]
    if not named:
        # A heading such as "Week of onset" counts only if the rows need a time to tell them apart.
        labels = [h for h in free[:50] if role(h) in ("code", "place") or not is_numeric(table, h)]
        if options.line_list or not any(len(table.values(h)) == len(table.rows) for h in labels):
            named = [h for h in unknown if time_unit(h) and not re.search(r"\d", h)]
            named = [h for h in named if time_shape(table, h) and not mentions(h, "stratum")]
            if sorted(map(str, map(time_unit, named))) in (["week", "year"], ["month", "year"]):
                return named
    return [heading] if (heading := only(named, table, "time")) else []


def _holds_years(table: Table, heading: str) -> bool:
    """Whether a column has a run of years, each in several rows."""
    texts = table.values(heading)
    if not 1 < len(texts) <= len(table.rows) / 4 or mentions(heading, "stratum"):
        return False
    years = [int(text) for text in texts if re.fullmatch(r"(19|20)\d\d", text)]
    return len(years) == len(texts) == max(years, default=0) - min(years, default=0) + 1


def _holds_times(table: Table, heading: str) -> bool:
    if (shape := time_shape(table, heading)) not in ("integer", "part"):
        return shape in ("date", "unordered", "week", "month", "quarter")
    unheaded = all(other.startswith(UNHEADED) for other in table.headings)
    pattern = r"(19|20)\d\d([-/]\d\d?)" + "?" * unheaded
    return all(re.fullmatch(pattern, text) for text in table.keep(slice(20)).values(heading))


def time_shape(table: Table, heading: str) -> str | None:
    """How the cell in the middle of a column is written, if like a time."""
    middle = table.keep(slice((len(table.rows) - 1) // 2, (len(table.rows) + 1) // 2))
    parts = dates.split(middle.text(heading)[0])
    if parts is None:
        return None
    dated = role(heading) == "date" or is_version(heading)
    return "date" if dated and dates.is_day(parts) else parts[0]
