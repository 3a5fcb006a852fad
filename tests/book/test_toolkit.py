import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

from helpers import book, prose
from helpers.book import display, figures, page


@pytest.fixture(autouse=True)
def stand_ins(monkeypatch):
    loaded = []
    monkeypatch.setattr(page, "stand_ins", lambda: loaded)
    monkeypatch.setattr(page, "replications", [])
    monkeypatch.setattr(page, "notes", [])
    monkeypatch.setenv(page.BUILDING, "1")
    return loaded


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(display, "display", lambda output: outputs.append(output.data))
    return outputs


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (13416, "13,416"),
        (xr.DataArray(0.18549), "0.185"),
        (-971.72, "-972"),
        (2e-7, "2e-07"),
        (np.datetime64("2021-03-07T00", "ns"), "7 March 2021"),
        (pd.Timestamp("2021-03-07"), "7 March 2021"),
        ("01001", "01001"),
    ],
)
def test_values_are_written_as_in_a_sentence(value, words):
    assert prose.words(value) == words


def test_a_computed_value_is_never_markup():
    assert prose.fill("{eval}`a`!", lambda code: "<b>*") == r"\<b\>\*!"


def test_a_false_claim_is_noted_unless_it_depends_on_the_stand_in(stand_ins):
    book.claim(True, "True.")
    book.claim(np.False_, "Tier 3 slows growth.")
    stand_ins.append("england")
    book.claim(False, "Skipped.")
    book.claim(False, "Measles fades.", real=True)
    sentences = [note.partition(": ")[2] for note in page.notes]
    assert sentences == ["Tier 3 slows growth.", "Measles fades."]


def test_a_check_hints_to_a_student_and_is_noted_in_the_build(monkeypatch, capsys):
    book.check(lambda: False, hint="Halve it.")
    assert "its own check" in page.notes[0]
    capsys.readouterr()
    monkeypatch.delenv(page.BUILDING)
    book.check(lambda: unanswered == 1, hint="Halve it.")  # noqa: F821
    book.check(lambda: True, hint="Unseen.")
    assert capsys.readouterr().out == (
        "Not yet (NameError: name 'unanswered' is not defined).\nHint: Halve it.\nCorrect.\n"
    )


def test_only_figures_of_the_stand_in_are_marked_and_only_once(stand_ins):
    before, after, toy = Figure(), Figure(), Figure()
    figures.mark(before)
    stand_ins.append("england")
    book.unmarked(toy)
    for figure in (after, after, toy):
        figures.mark(figure)
    assert [len(figure.texts) for figure in (before, after, toy)] == [0, 1, 0]


def test_a_table_formats_numbers_and_escapes_text(shown):
    frame = pd.DataFrame({"a": [0.12345, np.nan], "b": [2e4, 0.5]}, index=["<i>", "z"])
    book.table(frame, {"a": ".1%"}, caption="A & B")
    for expected in (">12.3%<", ">–<", ">20,000<", ">&lt;i&gt;<", "A &amp; B"):
        assert expected in shown[0]


def test_notebook_prose_is_filled_in_and_kept_to_its_kind_of_data(shown):
    book.say("{eval}`np.pi`", only="real-data")
    book.say("Simulated.", only="stand-in")
    assert shown == ["3.14"]


def test_seeds_stay_put_until_the_build_moves_them(monkeypatch):
    monkeypatch.delenv("EPIBOOK_SEED", raising=False)
    assert book.seed(4) == 4 and book.rng(4).random() == np.random.default_rng(4).random()
    seeds = set()
    for moved in range(20):
        monkeypatch.setenv("EPIBOOK_SEED", str(moved))
        seeds |= {book.seed(k) for k in range(20)}
    assert len(seeds) == 400 and max(seeds) < 2**31
