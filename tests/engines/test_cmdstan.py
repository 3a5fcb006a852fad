import json
import os

import pytest

from helpers import PoissonAR, Sampling, fit
from helpers.engines import cmdstan as finding
from helpers.sources import stan_program

pytestmark = pytest.mark.slow


def short_fit(panel):
    sampling = Sampling(draws=20, tune=30, chains=2)
    return fit(PoissonAR(), panel, engine="stan", sampling=sampling, check=False, cache=False)


@pytest.fixture
def broken(tmp_path, monkeypatch):
    """A CmdStan laid out as conda's is, whose makefile only notes its compiler and fails."""
    home = tmp_path / "bin/cmdstan"
    home.mkdir(parents=True)
    (home / "makefile").write_text(
        "CMDSTAN_VERSION := 2.39.0\nmakefile: ;\n%:\n\t@echo $(CXX) >> compilers; exit 1\n"
    )
    monkeypatch.setenv("CMDSTAN", str(home))
    monkeypatch.setenv("EPIBOOK_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(finding, "_reported", set())
    return home


@pytest.mark.parametrize("fault", ["compiling failed", "no `make`", "2.27.0", "not a CmdStan"])
def test_a_cmdstan_that_cannot_work_gives_way_to_stanli_with_one_line(
    fault, broken, toy_panel, monkeypatch, capsys
):
    if fault == "no `make`":
        monkeypatch.setenv("PATH", str(broken))
    elif fault == "2.27.0":
        (broken / "makefile").write_text("CMDSTAN_VERSION := 2.27.0\n")
    elif fault == "not a CmdStan":
        monkeypatch.setenv("CMDSTAN", str(broken.parent))
    for _ in range(2):
        result = short_fit(toy_panel)
    assert result.attrs["sampler"] == "stanli"
    assert "cmdstan" not in json.loads(result.attrs["versions"])
    (line,) = capsys.readouterr().err.splitlines()
    assert "using stanli" in line and fault in line


def test_condas_compiler_goes_to_make_alone(broken, monkeypatch):
    compiler = broken.parent / "x86_64-conda-linux-gnu-c++"
    compiler.touch()
    monkeypatch.setenv("CXX", "g++")
    assert finding.obstacle("model {}")
    assert (broken / "compilers").read_text().split() == [str(compiler)]
    assert os.environ["CXX"] == "g++"


def test_having_no_cmdstan_is_not_remarked_on(stanli_only, toy_panel, capsys):
    assert short_fit(toy_panel).attrs["sampler"] == "stanli"
    assert not capsys.readouterr().err


def test_the_real_cmdstan_needs_no_other_variable_and_gives_its_version(
    cmdstan, toy_panel, monkeypatch
):
    monkeypatch.delenv("CXX", raising=False)
    result = short_fit(toy_panel)
    assert result.attrs["sampler"] == "cmdstan"
    program = finding.compile_with_cmdstan(stan_program(PoissonAR().stan_file)).exe_info()
    built_with = ".".join(program[f"stan_version_{part}"] for part in ("major", "minor"))
    assert json.loads(result.attrs["versions"])["cmdstan"].startswith(f"{built_with}.")
