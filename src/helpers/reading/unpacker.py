"""Workbooks and Parquet files, loaded by a process that is stopped if it grows too large.

A few bytes of these formats can stand for gigabytes (repeated rows, shared strings, one far-off
cell), their own account of their size may be false, and their libraries allocate before they
return. That process runs this file, so it imports nothing else of the package.
"""

import contextlib
import io
import pickle
import subprocess
import sys
import tempfile
from typing import Any


def load(kind: str, raw: bytes, memory: int, *arguments: Any) -> Any:
    """What the function `kind` below returns. Raises MemoryError, or ValueError for damage."""
    import psutil

    with tempfile.TemporaryFile() as question:
        pickle.dump((kind, raw, arguments), question)
        question.seek(0)
        with psutil.Popen(
            [sys.executable, "-P", __file__],
            stdin=question,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as child:
            answer = _watched(child, memory)
    if child.returncode:
        raise MemoryError
    if isinstance(result := pickle.loads(answer), Exception):
        raise result
    return result


def _watched(child: Any, memory: int) -> bytes:
    import psutil

    try:
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                return child.communicate(timeout=0.02)[0]
            with contextlib.suppress(psutil.NoSuchProcess):
                # On Windows, a virtual environment's python is a launcher for the real one.
                family = [child, *(child.children() if psutil.WINDOWS else ())]
                if sum(process.memory_info().rss for process in family) > memory:
                    raise MemoryError
    except BaseException:
        with contextlib.suppress(psutil.NoSuchProcess):
            child.kill()
        raise


def workbook(raw: bytes, wanted: str | None, limits: dict[str, int]) -> tuple[list[str], dict]:
    """All sheets' names; and the first row's number and the rows of the `wanted` or shown ones."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    if wanted is not None:
        names = [n for n in book.sheet_names if n.casefold().split() == wanted.casefold().split()]
    sheets, cells, text = {}, 0, 0
    for name in names:
        sheet = book.get_sheet_by_name(name)
        if (cells := cells + sheet.height * sheet.width) > limits["cells"]:
            raise MemoryError
        rows = sheet.to_python()
        text += sum(len(cell) for row in rows for cell in row if type(cell) is str)
        if text > limits["bytes"]:
            raise MemoryError
        sheets[name] = (sheet.start[0] + 1 if sheet.start else 1, rows)
    return book.sheet_names, sheets


def parquet(raw: bytes, limits: dict[str, int]) -> Any:
    """An Arrow table."""
    import pyarrow.parquet

    table = pyarrow.parquet.ParquetFile(io.BytesIO(raw)).read(use_threads=False)
    spelled_out = (
        column.cast(getattr(column.type, "value_type", column.type))
        if pyarrow.types.is_dictionary(column.type)
        else column
        for column in table.columns
    )
    if sum(column.nbytes for column in spelled_out) > limits["bytes"]:
        raise MemoryError
    return table


def _answer() -> None:
    kind, raw, arguments = pickle.load(sys.stdin.buffer)
    try:
        result = {"workbook": workbook, "parquet": parquet}[kind](raw, *arguments)  # type: ignore[operator]
    except MemoryError:
        result = MemoryError()
    except BaseException as error:  # a panic in Rust is no Exception
        result = MemoryError() if "limit exceeded" in str(error) else ValueError(str(error))
    pickle.dump(result, sys.stdout.buffer, protocol=5)


if __name__ == "__main__":
    _answer()
