"""Tables on their way back to a spreadsheet."""

import csv
import re

import numpy as np
import pandas as pd

from helpers import timeline
from helpers.panel import Panel

FORMULA = r"""(?=[\s"]*[=+\-@＝＋－＠])"""
FORMULA_START = re.compile(rf"^(?:{FORMULA}|(?=[\t\r]))(?!-?\d+\Z)")
# A spreadsheet that splits on another character than ours does not respect our quotes.
FORMULA_WITHIN = re.compile(rf"(?<=[;,|\t\r\n]){FORMULA}")


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula has an apostrophe before it."""
    columns = dict(table.select_dtypes(exclude="number").items())
    values = {*table.columns, *(value for column in columns.values() for value in column.unique())}
    texts = [value for value in values if isinstance(value, str)]
    marked = {text: safe for text in texts if (safe := _as_text(text)) != text}
    if marked:
        table = table.copy()
        for name, column in columns.items():
            table[name] = column.astype(object).map(lambda value: marked.get(value, value))
    splits = any(FORMULA_WITHIN.search(text) or "\r" in text for text in texts)
    return table.rename(columns=marked).to_csv(
        index=False,
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL,
    )


def _as_text(text: str) -> str:
    return FORMULA_WITHIN.sub("'", FORMULA_START.sub("'", text))


def counts_table(panel: Panel) -> pd.DataFrame:
    """`area, time, count`, sorted by area and time, with missing counts left blank."""
    n_times, n_areas = panel.shape
    return pd.DataFrame(
        {
            "area": np.repeat(panel.areas, n_times),
            "time": np.tile([timeline.label(time) for time in panel.times], n_areas),
            "count": pd.array(panel.counts.values.T.ravel(), dtype="Int64"),
        }
    )
