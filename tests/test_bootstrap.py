"""The set-up script, with the installers replaced by what they say."""

import importlib.util
import re
import shutil
import subprocess

import pytest

from helpers.paths import project_root

NO_WHEEL = "error: No solution found when resolving dependencies: numba has no usable wheels"
OFFLINE = "Could not find a version that satisfies the requirement anyio (from versions: none)"


@pytest.fixture
def bootstrap():
    spec = importlib.util.spec_from_file_location(
        "bootstrap", project_root() / "tools/bootstrap.py"
    )
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def answer(bootstrap, locked, afresh):
    """Have the two kinds of installation end in these ways. Returns those that were tried."""
    tried = []

    def failure(*command):
        if "-e" not in command:
            return None
        tried.append("locked" if "-r" in command else "afresh")
        return locked if "-r" in command else afresh

    bootstrap.failure = failure
    return tried


def test_a_lock_with_no_wheels_for_this_machine_is_resolved_afresh(bootstrap, capsys):
    tried = answer(bootstrap, NO_WHEEL, None)
    assert bootstrap.install() is None
    assert tried == ["locked", "afresh"]
    assert "no wheels for" in capsys.readouterr().err


def test_a_machine_that_no_version_suits_is_told_so_and_not_to_check_the_network(bootstrap):
    answer(bootstrap, NO_WHEEL, NO_WHEEL)
    with pytest.raises(SystemExit, match=r"(?s)numba has no usable wheels.*no suitable") as caught:
        bootstrap.install()
    assert "network" not in str(caught.value)


def test_a_failure_of_the_network_does_not_abandon_the_lock(bootstrap):
    tried = answer(bootstrap, OFFLINE, None)
    assert bootstrap.install() == OFFLINE
    assert tried == ["locked", "locked"]  # by uv, and then by pip


@pytest.mark.parametrize(
    ("version", "suits"), [((3, 11, 9), False), ((3, 14, 2), True), ((3, 15, 0), False)]
)
def test_only_a_python_with_wheels_is_chosen(bootstrap, version, suits):
    pretend = f"import sys; sys.version_info = {version}; {bootstrap.SUITABLE}"
    assert (bootstrap.failure(bootstrap.sys.executable, "-S", "-c", pretend) is None) == suits


def test_a_checkout_under_a_folder_called_tests_is_still_compiled(bootstrap):
    libraries = "/home/tests/epibook/.venv/lib/python3.12/site-packages"
    assert not re.search(bootstrap.SELDOM_IMPORTED, f"{libraries}/pandas/core/frame.py")
    assert re.search(bootstrap.SELDOM_IMPORTED, f"{libraries}/pandas/tests/test_take.py")


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("status", [0, 1, 3])
def test_make_book_tells_notes_from_failure(tmp_path, status, line_end):
    makefile = (project_root() / "Makefile").read_text("utf-8")
    (tmp_path / "Makefile").write_text(makefile, "utf-8", newline=line_end)
    command = tmp_path / ".venv/bin/epibook"
    command.parent.mkdir(parents=True)
    command.write_text(f"#!/bin/sh\nexit {status}\n")
    command.chmod(0o755)
    done = subprocess.run(
        ["make", "--assume-old=setup", "book"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode == 0) == (status == 0)
    assert ("the book is whole" in done.stderr) == (status == 3)
