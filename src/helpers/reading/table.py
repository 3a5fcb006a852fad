"""A table of cells under distinct headings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from helpers.errors import InputError, listing
from helpers.reading.options import flag, items
from helpers.reading.sheets import as_text
from helpers.reading.text import fold
from helpers.reading.vocabulary import bare, role

UNHEADED = "(column "


@dataclass(frozen=True)
class Table:
    """`rows` are the row numbers in the file.

    above: what a cross-table says that its headings are, such as Year.
    starts: the rows of the headings, if they are repeated.
    broken: the texts in which a tab or a line break became a space.
    """

    source: str
    headings: list[str]
    cells: np.ndarray
    rows: np.ndarray
    heading_row: int
    separator: str
    above: str = ""
    starts: tuple[int, ...] = ()
    broken: frozenset[str] = frozenset()

    @cached_property
    def _factors(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        return {}

    @cached_property
    def _position(self) -> dict[str, int]:
        return {heading: index for index, heading in enumerate(self.headings)}

    def block(self, headings: list[str]) -> np.ndarray:
        return self.cells[:, [self._position[heading] for heading in headings]]

    def factor(self, heading: str) -> tuple[np.ndarray, np.ndarray]:
        """Each row's position among the column's distinct texts, and those texts."""
        if heading not in self._factors:
            codes, cells = pd.factorize(self.cells[:, self._position[heading]])
            again, texts = pd.factorize(np.array([as_text(cell) for cell in cells], dtype=object))
            self._factors[heading] = again.astype(np.int32)[codes], texts
        return self._factors[heading]

    def values(self, heading: str) -> np.ndarray:
        return self.factor(heading)[1]

    def text(self, heading: str) -> np.ndarray:
        codes, texts = self.factor(heading)
        return texts[codes]

    def groups(self, headings: Iterable[str], within: np.ndarray | None = None) -> np.ndarray:
        """Numbers from 0 that are equal for rows that agree in `headings` and in `within`."""
        result = np.zeros(len(self.rows), np.int64) if within is None else pd.factorize(within)[0]
        for codes, texts in map(self.factor, headings):
            result = pd.factorize(result * len(texts) + codes)[0]
        return result

    def n_groups(self, headings: Iterable[str], within: np.ndarray | None = None) -> int:
        return int(self.groups(headings, within).max()) + 1

    def equivalent(self, headings: list[str]) -> bool:
        """Whether the columns all divide the rows in the same way."""
        return len(headings) == 1 or self.n_groups(headings) == len(self.values(headings[0]))

    def keep(self, wanted: np.ndarray | slice) -> Table:
        if isinstance(wanted, np.ndarray) and wanted.dtype == bool and wanted.all():
            return self
        return replace(self, cells=self.cells[wanted], rows=self.rows[wanted])

    def place(self, position: int, heading: str | None = None) -> str:
        """Where a cell is, for the start of a message."""
        column = f", column {heading!r}" if heading else ""
        return f"{self.source}, row {self.rows[position]}{column}"

    def with_role(self, *roles: str) -> list[str]:
        return [heading for heading in self.headings if role(heading) in roles]

    def find(self, name: str) -> str | None:
        """The heading that a user means by `name`."""
        for form in (str, fold, bare):
            if len(found := [h for h in self.headings if form(h) == form(name)]) == 1:
                return found[0]
        return None

    def require(self, name: str, option: str) -> str:
        if (heading := self.find(name)) is None:
            raise InputError(
                f"{self.source} has no column {name!r}. Give {option} one of the headings in row "
                f"{self.heading_row}: {listing(map(repr, self.headings), 20)}."
            )
        return heading

    def require_all(self, names: str | None, option: str) -> list[str]:
        """The headings in `A,B`, unless that is itself a heading."""
        whole = self.find(names) if isinstance(names, str) else None
        return [whole] if whole else [self.require(name, option) for name in items(names)]


def only(candidates: list[str], table: Table, kind: str) -> str | None:
    if len(candidates) > 1:
        raise InputError(
            f"{table.source}, row {table.heading_row}: any of {listing(map(repr, candidates))} "
            f"could be the {kind} column. Choose one: for example, give "
            f"{flag(kind, candidates[0])}."
            + (
                " If each is a time or an area, use --across time or --across area."
                if kind == "count"
                else ""
            )
        )
    return candidates[0] if candidates else None


def first_rows(groups: np.ndarray) -> np.ndarray:
    """The position of the first row of each of the groups numbered from 0."""
    first = np.zeros(groups.max() + 1, dtype=np.int64)
    first[groups[::-1]] = np.arange(len(groups))[::-1]
    return first


def row_list(rows: np.ndarray) -> str:
    return f"row{'s' if len(rows) > 1 else ''} {listing(rows, 5)}"
