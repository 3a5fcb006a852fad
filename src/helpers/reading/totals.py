"""Rows and columns of totals, which would count every case twice."""

import numpy as np

from helpers.errors import listing
from helpers.reading.account import Account
from helpers.reading.columns import Columns
from helpers.reading.numbers import MARKS, parse
from helpers.reading.options import flag, items
from helpers.reading.table import Table, row_list
from helpers.reading.vocabulary import is_total


def without_totals(table: Table, columns: Columns, account: Account) -> Table:
    """Drop rows that are labelled as totals, and an unlabelled last row that is one."""
    keys = columns.keys
    labelled = np.zeros(len(table.rows), dtype=bool)
    for heading in keys:
        labelled |= _says_total(table, heading)
    if keys:
        # The word may stand in any column of a row that lacks its area or time.
        lacking = np.flatnonzero(np.any([table.text(key) == "" for key in keys], axis=0))
        for heading in columns.unused[:50] + columns.counts[:1] if len(lacking) else ():
            labelled[lacking] |= _says_total(table.keep(lacking), heading)
        if columns.name and len(lacking):
            labelled[lacking] |= _says_total(table.keep(lacking), columns.name)
        if (
            not labelled.any()
            and columns.counts
            and not any(table.keep(slice(-1, None)).block(keys)[0])
        ):
            labelled[-1] = _is_sum(table.block(columns.counts[:1]).ravel())
    if columns.across and (totals := [h for h in columns.unused if is_total(h)]):
        account.note(
            f"{table.source}: left out the column of totals, {listing(map(repr, totals))}."
        )
    if labelled.all() or not labelled.any():
        return table
    first = " ".join(filter(None, (table.text(key)[labelled.argmax()] for key in keys)))
    account.note(
        f"{table.source}: left out the totals in {row_list(table.rows[labelled])}"
        f"{f' ({first!r})' if first else ''}."
    )
    return table.keep(~(labelled | _summary_rows(table, labelled, columns, account)))


def _summary_rows(
    table: Table, totals: np.ndarray, columns: Columns, account: Account
) -> np.ndarray:
    """The few rows below the table's one total, such as the number of areas with a case."""
    last = int(totals.argmax())
    below = np.arange(len(totals)) > last
    if totals.sum() > 1 or not 0 < below.sum() < min(last, 10) or not columns.area:
        return totals
    areas = table.text(columns.area)
    if set(areas[below]) & set(areas[:last]):
        return totals
    names = [name for name in dict.fromkeys(areas[below]) if name]
    if table.rows[last + 1] > table.rows[last] + 1:
        account.note(
            f"{table.source}: skipped {row_list(table.rows[below])} "
            f"({listing(map(account.quote, names), 3)}), set apart below the total."
        )
        return below
    excluded = items(account.options.exclude)
    if names := [name for name in names if name not in excluded]:
        account.doubt(
            f"{listing(map(repr, names))} stands below the total, so may be a summary and not an "
            f"area. To leave it out, give {flag('exclude', excluded + names)}.",
            "sums",
        )
    return totals


def _says_total(table: Table, heading: str) -> np.ndarray:
    codes, distinct = table.factor(heading)
    return np.array([is_total(label) for label in distinct])[codes]


def _is_sum(cells: np.ndarray) -> bool:
    readings = ([parse(cell, mark) or 0 for cell in cells] for mark in MARKS)
    return any(0 < values[-1] == sum(values[:-1]) for values in readings)
