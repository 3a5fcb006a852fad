"""Someone's own helpers.py, by each way into the library."""

import os
import subprocess
import sys

import pytest

import epibook_startup
from helpers.cli import main
from helpers.paths import project_root

# What Python does with the installed epibook.pth as it starts.
START = f"import site; site.addsitedir({str(project_root() / 'tools')!r}); "


def python(code, folder, **variables):
    command = [sys.executable, "-c", START + code]
    environment = os.environ | variables
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.fixture(params=["helpers.py", "helpers/__init__.py"])
def folder(request, tmp_path):
    (tmp_path / request.param).parent.mkdir(exist_ok=True)
    (tmp_path / request.param).write_text("mine = 'my own'")
    return tmp_path


def test_a_script_gets_its_own_module_and_one_line(folder):
    done = python("import helpers; print(helpers.mine)", folder)
    (line,) = done.stderr.splitlines()
    assert str(folder / "helpers") in line and "rename it" in line
    assert done.stdout == "my own\n"


def test_nothing_is_said_when_nothing_is_hidden(tmp_path):
    (tmp_path / "helpers").mkdir()
    done = python("import helpers; helpers.InputError", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")


def test_nor_to_a_script_that_does_not_import_it(folder):
    assert python("import json", folder).stderr == ""


@pytest.mark.parametrize("on_the_path", [False, True])
def test_the_command_says_so_and_works(folder, on_the_path):
    path = os.pathsep.join([str(folder)] * on_the_path + [os.environ.get("PYTHONPATH", "")])
    code = "import sys, epibook_startup as e; sys.argv[1:] = ['--help']; sys.exit(e.main())"
    done = python(code, folder, PYTHONPATH=path)
    assert done.returncode == 0 and "report" in done.stdout
    assert len(done.stderr.splitlines()) == 1 and "hides" in done.stderr


def test_lab_looks_in_the_notebooks_folder(folder, capsys, monkeypatch):
    monkeypatch.setattr(epibook_startup, "_reported", set())
    assert main(["lab", str(folder), "--no-launch"]) == 0
    assert "hides" in capsys.readouterr().err
