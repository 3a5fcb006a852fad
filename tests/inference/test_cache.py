import ast
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from filelock import FileLock

from helpers import InputError, LerouxAR, PoissonAR, paths, sources
from helpers.cli import main
from helpers.engines import ENGINES
from helpers.inference import cache, eviction
from helpers.inference.storage import FORMAT_VERSION

STANLI, LEROUX = ENGINES["stanli"][0], ENGINES["pymc"][0]
DIGEST = "0123456789abcdef"
OURS = [
    f"fits/{DIGEST * 2}.nc",
    f"pages/what-if-{DIGEST}01234567.json",
    f"stan/{DIGEST}/program",
    f"numba/{DIGEST}/leroux_4f2a/kernel.step-12.py312.1.nbc",
    f"converted/england_mobility-{DIGEST}.parquet",
]
DOWNLOADS = ["downloads/ukgas.csv", "scripts/mathjax-3.2.2.tgz"]
THEIRS = [
    *("thesis.tex", "fits/mine.nc", "pages/index.json", "stan/mine/program.stan"),
    *(f"stan/{DIGEST}/notes.txt", "downloads/holiday.jpg", "scripts/backup-1.0.tgz"),
]


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIBOOK_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("EPIBOOK_CACHE_LIMIT", raising=False)
    return paths.cache_dir()


def fill(root, names):
    """Files of 100 kB, the first named being the longest unused."""
    for order, name in enumerate(names):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(bytes(100_000))
        os.utime(root / name, (1e9 + order,) * 2)


def left(root):
    return {path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file()}


def fit_of_a_megabyte():
    return xr.DataTree(
        xr.Dataset({"x": ("draw", np.ones(125_000))}, attrs={"format_version": FORMAT_VERSION})
    )


@pytest.fixture
def library(tmp_path, monkeypatch):
    """A copy of the source for keys to be made from."""
    shutil.copytree(sources.PACKAGE, tmp_path / "helpers", ignore=shutil.ignore_patterns("__pyc*"))
    monkeypatch.setattr(sources, "PACKAGE", tmp_path / "helpers")
    return tmp_path / "helpers"


def test_englands_key_follows_only_what_can_change_its_draws(library, toy_panel):
    def key_after_editing(*patterns):
        for pattern in patterns:
            edited = list(library.glob(pattern))
            assert edited, pattern
            for path in edited:
                path.write_text(path.read_text("utf-8") + "\n", "utf-8")
                os.utime(path, (1e9, 1e9))
        return cache.fit_key(LerouxAR(), toy_panel, "pymc", LEROUX)

    key = key_after_editing()
    others = ["engines/laplace/*.py", "engines/hmc/mixture/*.py", "engines/__init__.py"]
    others += ["reading/*.py", "views/*.py", "inference/eviction.py", "models/bym2.py"]
    assert key_after_editing(*others) == key
    own = ["models/leroux_ar.py", "engines/hmc/vector_math.py", "inference/gate.py"]
    assert len({key, *map(key_after_editing, own)}) == 4


def test_a_fit_by_code_since_edited_is_not_kept_as_the_new_codes(library, toy_panel, monkeypatch):
    with (library / "models/lags.py").open("a") as file:
        file.write("\n")
    now = cache.fit_key(PoissonAR(), toy_panel, "stanli", STANLI)
    monkeypatch.setattr(sources, "IMPORTED_AT", time.time())  # as in the next session
    assert cache.fit_key(PoissonAR(), toy_panel, "stanli", STANLI) != now


def test_renaming_a_covariate_changes_the_key(toy_panel):
    renamed = toy_panel.replace(covariates={"wealth": toy_panel.covariates["income"]})
    keys = {cache.fit_key(PoissonAR(), panel, "stanli", STANLI) for panel in (toy_panel, renamed)}
    assert len(keys) == 2


def test_no_import_that_pythons_own_parser_finds_is_missed():
    for path in sources.PACKAGE.rglob("*.py"):
        parsed = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                parsed |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                parsed |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        ours = {name for name in parsed if name.startswith("helpers")}
        assert ours <= set(sources._imports(path)), path


def test_the_fit_unused_for_longest_makes_room(root, monkeypatch):
    monkeypatch.setenv("EPIBOOK_CACHE_LIMIT", "2.5MB")
    for order, key in enumerate("ab"):
        cache.cached(key * 32, fit_of_a_megabyte)
        for path in root.glob(f"fits/{key}*"):
            os.utime(path, (1e9 + order,) * 2)
    cache.cached("a" * 32, pytest.fail)
    cache.cached("c" * 32, fit_of_a_megabyte)
    assert {name[len("fits/")] for name in left(root)} == {"a", "c"}


def test_a_fit_larger_than_the_limit_is_kept_until_the_next(monkeypatch):
    monkeypatch.setenv("EPIBOOK_CACHE_LIMIT", "0")
    cache.cached("a" * 32, fit_of_a_megabyte)
    assert cache.cached("a" * 32, pytest.fail)["x"].sum() == 125_000


@pytest.mark.parametrize("n_kept", range(len(OURS) + 1))
def test_every_kind_goes_in_its_turn_but_downloads_and_strangers_stay(root, monkeypatch, n_kept):
    fill(root, THEIRS + DOWNLOADS + OURS)
    monkeypatch.setenv("EPIBOOK_CACHE_LIMIT", f"{100 * n_kept} kB")
    eviction.trim()
    assert left(root) == {*THEIRS, *DOWNLOADS, *OURS[len(OURS) - n_kept :]}


def test_a_link_is_not_followed_out_of_the_cache(root, tmp_path):
    fill(tmp_path, ["elsewhere/program"])
    paths.cache_dir("stan").joinpath(DIGEST).symlink_to(tmp_path / "elsewhere")
    main(["cache", "clear"])
    assert (tmp_path / "elsewhere/program").exists()


def test_what_another_process_is_using_stays_until_that_process_dies(root, capsys):
    fill(root, OURS)
    code = f"from helpers.paths import *; cache_dir('numba', '{DIGEST}'); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([sys.executable, "-uc", code], **pipes) as user,
        FileLock((root / OURS[0]).with_suffix(".lock")),
    ):
        user.stdout.readline()
        main(["cache", "clear"])
        user.kill()
    assert left(root) & set(OURS) == {OURS[0], OURS[3]}
    assert "Kept 0.2 MB that is in use" in capsys.readouterr().out
    main(["cache", "clear"])
    assert not left(root)


def test_a_half_written_fit_goes_only_once_it_is_abandoned(root):
    old, new = (f"fits/.{DIGEST[:12]}.{letter * 32}.nc" for letter in "ab")
    fill(root, [old, new])
    (root / new).touch()
    main(["cache", "clear"])
    assert left(root) == {new}


def test_the_commands_list_and_clear(root, capsys):
    fill(root, THEIRS + DOWNLOADS + OURS)
    assert main(["cache", "list"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "fits 1 0.1 MB 2001-09" in printed and "holds 0.5 MB, with a limit of 5.0 GB" in printed
    assert main(["cache", "clear"]) == 0
    assert left(root) == {*THEIRS, *DOWNLOADS}
    assert main(["cache", "clear", "--downloads"]) == 0
    assert left(root) == set(THEIRS)


@pytest.mark.parametrize("limit", ["5", "lots", "-1GB"])
def test_a_limit_that_is_no_size_is_refused_before_fitting(limit, monkeypatch):
    monkeypatch.setenv("EPIBOOK_CACHE_LIMIT", limit)
    with pytest.raises(InputError, match="such as 500MB"):
        cache.cached("a" * 32, pytest.fail)


def test_a_group_can_share_the_cache_if_the_umask_allows(root):
    before = os.umask(0o002)
    try:
        cache.cached("a" * 32, fit_of_a_megabyte)
        paths.cache_dir("numba", DIGEST)
    finally:
        os.umask(before)
    modes = {(path.is_dir(), path.stat().st_mode & 0o777) for path in root.rglob("*")}
    assert modes == {(True, 0o775), (False, 0o664)}
