"""Reading a user's files, from first to last."""

import os
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from helpers.errors import InputError, listing
from helpers.panel import Panel
from helpers.reading import periods
from helpers.reading.account import Account, plural
from helpers.reading.archives import existing_file
from helpers.reading.areas import read_area_facts
from helpers.reading.assembly import assemble
from helpers.reading.columns import Columns, choose_columns
from helpers.reading.counts import read_frames
from helpers.reading.description import Reading
from helpers.reading.geography import read_geography
from helpers.reading.grid import step_name
from helpers.reading.labels import Labels
from helpers.reading.options import ReadOptions, items
from helpers.reading.sheets import from_frame, read_sheet
from helpers.reading.table import Table, find_table
from helpers.reading.totals import note_hidden_totals, without_totals
from helpers.reading.vocabulary import is_total

type Source = str | os.PathLike[str] | pd.DataFrame


class ReadingNote(UserWarning):
    """Something in a user's files was skipped, missing or assumed."""


def read_panel(counts: Source, **options: Any) -> Panel:
    """Read a table of counts, from a file or a DataFrame, with any map, neighbours and populations.

    The options are those of `epibook check`, with underscores for hyphens. Whatever was skipped,
    missing or assumed comes as a `ReadingNote` warning; `read_files` returns it instead.
    """
    reading = read_files(counts, **options)
    for note in reading.notes:
        warnings.warn(note, ReadingNote, stacklevel=2)
    return reading.panel


def read_files(counts: Source, **options: Any) -> Reading:
    """As `read_panel`, but returns the panel together with the account of how it was read."""
    account = Account(ReadOptions(**options))
    given = account.options
    if isinstance(counts, pd.DataFrame):
        name, sheet = "counts", from_frame(counts, "the DataFrame")
    else:
        path = account.files["counts"] = existing_file(Path(counts))
        name, sheet = path.name, read_sheet(path, account, given.sheet)
    table = find_table(sheet, account)
    for part in ("neighbours", "map"):
        if (other := getattr(given, part)) is not None:
            account.files[part] = existing_file(other)
    if given.population and not table.find(str(given.population)):
        if not Path(given.population).expanduser().exists():
            raise InputError(
                f"--population {str(given.population)!r} is neither a file nor a column of "
                f"{table.source} ({listing(map(repr, table.headings))}). Check the name."
            )
        account.files["population"] = existing_file(given.population)

    columns = choose_columns(table, "population" in account.files, account)
    _record_choices(table, columns, account)
    labels = Labels(account)
    frames = read_frames(without_totals(table, columns, account), columns, labels, account)
    if given.cumulative:
        frames = periods.differenced(frames, table.source, account)
    if given.weekly:
        frames = periods.summed_to_weeks(frames, table.source, account)
    note_hidden_totals(frames.counts, account)

    geography = read_geography(list(frames.counts.columns), name, labels, account)
    facts = None
    if "population" in account.files:
        elsewhere = [wanted for wanted in given.attributes if not table.find(wanted)]
        facts = read_area_facts(account.files["population"], elsewhere, labels, account)
    if unknown := labels.never_seen():
        raise InputError(f"No file has the area {listing(unknown)}. Check --exclude and --merge.")
    panel = assemble(frames, facts, geography, name, labels, account)
    if given.keep:
        names = map(str, panel.covariates)
        panel = panel.with_covariates(n for n in names if not given.only_keeps(n.partition("=")[0]))
    step = step_name(panel.times, account.counter)
    return Reading(panel, step, account.choices, tuple(account.notes), account.files, given)


def _record_choices(table: Table, columns: Columns, account: Account) -> None:
    layout = f"wide, with a column for each {columns.across}" if columns.across else "long"
    wide = columns.across is not None
    unused = [heading for heading in columns.unused if not (wide and is_total(heading))]
    choices = {
        "File": f"{table.source}: {plural(len(table.rows), 'row')}, {layout}",
        "Area": "the headings" if columns.across == "area" else repr(columns.area),
        "Name": columns.name and repr(columns.name),
        "Time": "none",
        "Count": listing(map(repr, columns.counts), 4),
        "Expected": columns.expected and repr(columns.expected),
        "Population": columns.population and repr(columns.population),
        "Read as unknown": listing(map(repr, items(account.options.missing))),
        "Not used": listing(map(repr, unused)),
    }
    if not columns.area and columns.across != "area":
        choices["Area"] = "no column, so one area"
    account.choices |= {label: text for label, text in choices.items() if text}
