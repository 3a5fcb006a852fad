import csv
import io

import pandas as pd
import pytest

from helpers.reading.export import to_csv


def test_only_text_that_would_run_is_marked():
    table = pd.DataFrame({"a": ["=1+1", "-3", "-x"], "b": [True, False, True], "c": [-1.5, 0, 1]})
    assert to_csv(table) == "a,b,c\n'=1+1,True,-1.5\n-3,False,0.0\n'-x,True,1.0\n"


@pytest.mark.parametrize("before", ["", " ", "\t", "x;", "x; ", 'x;"', "x,", "x\t", "x\n", "x\r"])
@pytest.mark.parametrize("formula", ["=2+2", "+A1", "-A1", "@SUM(A1)"])
@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_or_heading_runs_however_the_file_is_split(before, formula, separator):
    text = before + formula
    written = to_csv(pd.DataFrame({"n": [1], text: pd.Categorical([text]), "last": [text]}))
    rows = csv.reader(io.StringIO(written, newline=None), delimiter=separator)
    assert not [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@"))]
    back = pd.read_csv(io.StringIO(written))
    assert back["n"].tolist() == [1] and back["last"][0].replace("'", "") == text
