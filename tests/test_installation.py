"""The commands work in a clean environment, with no checkout in reach."""

import os
import queue
import subprocess
import sys
import threading

import pandas as pd
import psutil
import pytest

from helpers.paths import project_root

pytestmark = pytest.mark.wheel


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *map(str, arguments)], check=True)


@pytest.fixture(scope="module", params=["wheel", "git"])
def epibook(request, tmp_path_factory):
    """The command, installed from a wheel of the working tree or from git's latest commit."""
    folder = tmp_path_factory.mktemp(request.param)
    source = f"git+{project_root().as_uri()}"
    if request.param == "wheel":
        uv("build", "--wheel", "--out-dir", folder, project_root())
        source = next(folder.glob("*.whl"))
    uv("venv", "--python", sys.executable, folder / "venv")
    pins = project_root() / "requirements.lock"
    uv("pip", "install", "--python", folder / "venv", "--constraint", pins, source)
    return folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "epibook"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "CMDSTAN"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("EPIBOOK_CACHE_DIR", str(tmp_path / "cache"))


def test_report(epibook, tmp_path):
    options = "--dataset measles --model poisson-ar --likelihood negbin --engine stan --out out"
    subprocess.run([epibook, "report", *options.split()], check=True)
    assert "own_lag" in set(pd.read_csv(tmp_path / "out" / "summary.csv").parameter)
    assert (tmp_path / "out" / "report.html").stat().st_size > 10_000


def test_build(epibook, tmp_path):
    subprocess.run([epibook, "build", "--only", "index", "--data", "simulated"], check=True)
    html = (tmp_path / "_build" / "html" / "index.html").read_text("utf-8")
    assert "<figure" in html and "stand-in-banner" in html


def test_lab(epibook, tmp_path):
    settings = tmp_path / "jupyter"
    settings.mkdir()
    (settings / "jupyter_lab_config.py").write_text("c.LabApp.open_browser = False")
    environment = {**os.environ, "JUPYTER_CONFIG_DIR": str(settings)}
    lab = psutil.Popen([epibook, "lab", "mine"], env=environment, stderr=subprocess.PIPE, text=True)
    lines = queue.Queue()
    threading.Thread(target=lambda: [lines.put(line) for line in lab.stderr], daemon=True).start()
    try:
        while "is running at" not in lines.get(timeout=120):
            pass
    finally:
        for process in [*lab.children(recursive=True), lab]:
            process.terminate()
        lab.wait()
    assert (tmp_path / "mine" / "counts-on-a-map.ipynb").is_file()


def test_a_helpers_file_in_the_working_folder_is_pointed_out(epibook, tmp_path):
    (tmp_path / "helpers.py").touch()
    for command in ([epibook, "--help"], [epibook.with_name("python"), "-c", "import helpers"]):
        said = subprocess.run(command, check=True, capture_output=True, text=True).stderr
        assert len(said.splitlines()) == 1 and "helpers.py hides" in said
