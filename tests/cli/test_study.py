import pandas as pd
import pytest
from conjugate import run_here

from helpers.cli import main


@pytest.fixture
def backtest(tmp_path, monkeypatch):
    """The command for one area's counts, which the baselines can forecast and bym2 cannot."""
    run_here(monkeypatch)
    weeks = pd.date_range("2021-01-03", periods=9, freq="7D")
    counts = tmp_path / "counts.csv"
    pd.DataFrame({"area": "01", "date": weeks, "cases": range(10, 19)}).to_csv(counts, index=False)
    return ["study", "backtest", str(counts), "--window", "4", "--out", str(tmp_path / "out")]


def test_a_backtest_of_a_users_file_writes_scores_and_shows_what_failed(backtest, tmp_path, capsys):
    assert main([*backtest, "--models", "bym2"]) == 3

    scores = pd.read_csv(tmp_path / "out" / "scores.csv")
    assert scores["horizon"].tolist() == [1, 2, 3, 4] * 2
    assert set(scores["model"]) == {"last-count", "last-growth"}
    assert "bym2 failed in 2 of its tasks" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--models", "arima"], "no model called 'arima'"),
        (["--workers", "0"], "workers must be at least 1"),
        (["--chains", "1"], "chains must be at least 2"),
    ],
)
def test_bad_flags_exit_with_2_and_write_nothing(backtest, tmp_path, capsys, flags, message):
    assert main([*backtest, *flags]) == 2
    assert message in " ".join(capsys.readouterr().err.split())
    assert not (tmp_path / "out").exists()


def test_with_no_engine_a_study_uses_laplace(backtest, tmp_path):
    assert main([*backtest, "--models", "poisson-ar"]) == 0
    tasks = pd.read_csv(tmp_path / "out" / "tasks.csv", index_col="model")
    assert set(tasks.loc["poisson-ar", "engine"]) == {"laplace"}
