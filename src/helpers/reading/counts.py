"""A table of any layout, reshaped: the area and the time to which each of its counts belongs."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from helpers.errors import InputError, listing
from helpers.reading.account import Account
from helpers.reading.columns import Columns
from helpers.reading.labels import Labels
from helpers.reading.limits import check_size
from helpers.reading.numbers import is_numeric
from helpers.reading.options import flag
from helpers.reading.table import Table
from helpers.reading.times import place_in_time
from helpers.reading.vocabulary import names_places, role

WHOLE_AREA = "all"


@dataclass(frozen=True)
class Cells:
    """`area` and `time` are positions in `areas` and `times`, and broadcast to the table's counts.

    Areas are in the file's order. A time of -1 does not exist, and has no cases.
    """

    table: Table
    columns: Columns
    areas: pd.Index
    times: pd.Index
    area: np.ndarray
    time: np.ndarray

    @property
    def size(self) -> int:
        return len(self.times) * len(self.areas)

    def positions(self) -> np.ndarray:
        """Each count's place in a flat array of times by areas; `size` if it has none."""
        return np.where(self.time < 0, self.size, self.time * len(self.areas) + self.area)


def reshaped(table: Table, columns: Columns, labels: Labels, account: Account) -> Cells:
    if columns.across == "area":
        found = labels.unify(columns.counts, table.source, table.broken)
    elif columns.area:
        found = labels.unify(table.text(columns.area), table.source, table.broken)
    else:
        found = np.repeat(labels.unify([WHOLE_AREA], table.source), len(table.rows))
    codes, areas = pd.factorize(found)
    if columns.area and "" in areas:
        raise InputError(_no_area(table, columns, columns.area, found == "", account))
    excluded = np.array([labels.is_excluded(label) for label in areas])
    if excluded.all():
        raise InputError(f"--exclude leaves no area in {table.source}. Exclude fewer.")
    if excluded.any():
        account.note(f"Left out {listing(areas[excluded])}, as --exclude asks.")
    kept = ~excluded[codes]
    area = (np.cumsum(~excluded) - 1)[codes[kept]]
    if columns.across == "area":
        columns = replace(columns, counts=np.array(columns.counts, dtype=object)[kept].tolist())
        area = area.reshape(1, -1)
    else:
        table, area = table.keep(kept), area.reshape(-1, 1)
    areas = pd.Index(areas[~excluded], name="area")
    check_size(len(areas), "areas", table.source)
    time, times = place_in_time(table, columns, account)
    check_size(len(times) * len(areas), "cells", table.source)
    return Cells(table, columns, areas, times.rename("time"), area, time)


def _no_area(table: Table, columns: Columns, area: str, blank: np.ndarray, account: Account) -> str:
    first = int(blank.argmax())
    others = [columns.name] if columns.name else []
    others += [h for h in columns.unused[:50] if role(h) == "name" or names_places(h)]
    others = [h for h in others if "" not in table.values(h) and not is_numeric(table, h)]
    remedy = f"To leave such rows out, give {flag('where', f'{area}!=')}."
    if others and not account.options.line_list:
        finest = max(others, key=lambda heading: len(table.values(heading)))
        # Names can stand in for codes only if they are as fine.
        fine = table.keep(~blank).n_groups([finest]) >= len(table.values(area)) - 1
        return (
            f"{table.place(first, area)} is blank: {table.text(finest)[first]!r} has no {area}. To "
            f"name areas {'in another way' if fine else 'by both'}, give "
            f"{flag('area', finest if fine else [area, finest])}. {remedy}"
        )
    return (
        f"{table.place(first, area)} is blank. Give every row its area (unmerge and fill down any "
        f"merged cells). {remedy}"
    )
