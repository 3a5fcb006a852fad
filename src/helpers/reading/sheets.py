"""Any supported file as a sheet: a rectangle of cells with the row numbers that a user sees."""

from __future__ import annotations

import csv
import datetime
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import InputError, listing
from helpers.reading import archives, unpacker
from helpers.reading.account import Account
from helpers.reading.archives import ZIP, read_bytes
from helpers.reading.limits import LIMITS, check_size
from helpers.reading.text import decode, tidy

# In order of preference: a comma is the likeliest to be there for another reason.
SEPARATORS = "\t;|,"
OLD_EXCEL, PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"
SPARE_MEMORY = 300_000_000


@dataclass(frozen=True)
class Sheet:
    """Each cell is tidy text, or a float if the file stored a number. Empty rows are left out."""

    source: str
    cells: np.ndarray
    rows: np.ndarray
    separator: str = ""


def as_text(cell: str | float) -> str:
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() else repr(cell)


def read_sheet(path: Path, account: Account, sheet: str | None = None) -> Sheet:
    """Read by content, since a file's ending often misleads."""
    raw = read_bytes(path)
    if raw.startswith((ZIP, OLD_EXCEL)):
        return _workbook(raw, path.name, sheet)
    if sheet is not None:
        raise InputError(f"{path.name} is not a workbook, so it has no sheets. Leave out --sheet.")
    if raw.startswith(PARQUET):
        return _parquet(raw, path.name)
    return split_text(decode(raw, path.name, account), path.name)


def from_frame(frame: pd.DataFrame, source: str) -> Sheet:
    check_size(len(frame), "rows", source)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    body = frame.to_numpy(dtype=object, na_value=None).tolist()
    return _sheet(source, [list(frame.columns), *body], range(1, len(body) + 2))


def split_text(text: str, source: str) -> Sheet:
    check_size(max(text.count("\n"), text.count("\r")), "rows", source)
    lines = io.StringIO(text, newline=None).readlines()
    declared = lines[0].strip().strip('"').lower() if lines else ""
    if len(declared) == 5 and declared.startswith("sep="):
        separator, lines[0] = declared[-1], "\n"
    else:
        separator = _separator(lines)
    for end in (0, -1):
        if lines and lines[end].startswith("```"):
            lines[end] = "\n"
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    records, starts = [], [1]
    try:
        for record in reader:
            records.append(record)
            starts.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(
            f"{source}, row {starts[-1]}: {lines[starts[-1] - 1].strip()[:60]!r} cannot be split "
            'into cells. Look for a stray or unclosed quotation mark (").'
        ) from None
    return _sheet(source, records, starts[:-1], separator)


def _separator(lines: list[str]) -> str:
    """The character that splits the most lines into one and the same number of cells."""
    sample = [line[:100_000].strip(" \n") for line in lines[:200] if line.strip()]

    def agreement(separator: str) -> int:
        split = (csv.reader([line], delimiter=separator, skipinitialspace=True) for line in sample)
        widths = Counter(len(next(reader)) for reader in split)
        return max((n for width, n in widths.items() if width > 1), default=0)

    best = max(SEPARATORS, key=agreement)
    return best if agreement(best) or agreement(" ") < len(sample) - 1 else " "


def _workbook(raw: bytes, source: str, wanted: str | None) -> Sheet:
    size = sum(archives.sizes(raw, source).values()) if raw.startswith(ZIP) else len(raw)
    try:
        names, sheets = _unpacked("workbook", raw, source, 40 * size, wanted)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). Save it again, with no password, "
            "as .xlsx or CSV."
        ) from None
    # A cover sheet or a page of notes has a single column.
    tables = [name for name, (_, rows) in sheets.items() if len(rows) > 1 and len(rows[0]) > 1]
    if len(tables := tables or list(sheets)[:1]) != 1:
        raise InputError(
            f"{source} has the sheets {listing(map(repr, names))}. Name the one with "
            "the counts in --sheet; any other table needs a file of its own."
        )
    first, records = sheets[tables[0]]
    label = f"{source} (sheet {tables[0]})" if len(names) > 1 else source
    return _sheet(label, records, range(first, first + len(records)))


def _parquet(raw: bytes, source: str) -> Sheet:
    import pyarrow
    from pyarrow import parquet

    try:
        shape = parquet.read_metadata(io.BytesIO(raw))
        check_size(shape.num_rows, "rows", source)
        check_size(cells := shape.num_rows * shape.num_columns, "cells", source)
        frame = _unpacked("parquet", raw, source, 100 * cells).to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"{source} is a damaged Parquet file ({error}). Export it again."
        ) from None
    return from_frame(frame, source)


def _unpacked(kind: str, raw: bytes, source: str, needed: int, *arguments: Any) -> Any:
    """`needed` is the memory that an honest file of this size could take."""
    memory = min(SPARE_MEMORY + needed, 4 * LIMITS["bytes"] + SPARE_MEMORY)
    try:
        return unpacker.load(kind, raw, memory, *arguments, LIMITS)
    except MemoryError:
        raise InputError(
            f"{source} unpacks to far more than its size suggests, or beyond the limits of "
            f"{LIMITS['bytes']:,} bytes and {LIMITS['cells']:,} cells. One stray cell far off, "
            "such as XFD1048576, can do that. Copy the table to a new file, or save it as CSV."
        ) from None


def _sheet(
    source: str, records: Sequence[list[Any]], rows: Iterable[int], separator: str = ""
) -> Sheet:
    width = max(map(len, records), default=0)
    check_size(width * len(records), "cells", source)
    flat = [cell for record in records for cell in (*record, *[""] * (width - len(record)))]
    if not separator:
        flat = [cell if type(cell) is str else _stored_value(cell) for cell in flat]
    codes, distinct = pd.factorize(np.array(flat, dtype=object))
    tidied = np.array([tidy(c) if isinstance(c, str) else c for c in distinct], dtype=object)
    cells = tidied[codes].reshape(len(records), width)
    filled = cells != ""
    if not filled.any():
        raise InputError(f"{source} is empty. Export it again.")
    kept = filled.any(axis=1)
    return Sheet(source, cells[kept][:, filled.any(axis=0)], np.array(rows)[kept], separator)


def _stored_value(cell: Any) -> str | float:
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else float(cell)
    if isinstance(cell, int | np.integer) and not isinstance(cell, bool) and abs(int(cell)) < 2**53:
        return float(cell)
    if cell is None or cell is pd.NaT:
        return ""
    return cell.isoformat()[:10] if isinstance(cell, datetime.date) else str(cell)
