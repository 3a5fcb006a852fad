"""`epibook check`."""

import io
import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from helpers.cli.inputs import NO_INPUTS, InputOptions


def check(
    counts: Path,
    /,
    *,
    csv: Annotated[bool, Parameter(negative="")] = False,
    inputs: InputOptions = NO_INPUTS,
) -> None:
    """Say what was read from a file of counts.

    Parameters
    ----------
    counts
        Table of counts: CSV, TSV, Excel or Parquet, perhaps in an archive.
    csv
        Print area,time,count sorted by area and time, and say the rest on standard error.
    """
    from helpers.reading import read_files
    from helpers.reading.export import counts_table, to_csv

    reading = read_files(counts, **inputs.given())
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Names must survive a console or a pipe whose encoding lacks their letters.
        sys.stdout.reconfigure(encoding="utf-8" if csv else None, errors="backslashreplace")
    account = sys.stderr if csv else sys.stdout
    print(reading, f"\nTo read it in this way again:\n{reading.command}", sep="\n", file=account)
    if csv:
        sys.stdout.write(to_csv(counts_table(reading.panel)))
