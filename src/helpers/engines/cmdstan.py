"""Finding CmdStan, and compiling programs with it."""

import contextlib
import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import cmdstanpy
from filelock import FileLock

from helpers.paths import atomic_write, cache_dir

OLDEST = (2, 37)  # that cmdstanpy 2 can drive
_PROGRAM = "program.exe" if os.name == "nt" else "program"

_failures: dict[tuple[str, str], str] = {}
_reported: set[str] = set()


def cmdstan_home() -> str | None:
    """Where CmdStan is, if it is installed."""
    try:
        return cmdstanpy.cmdstan_path()
    except ValueError:
        return None


def cmdstan_version() -> str:
    """Such as `2.39.0`. cmdstanpy gives only the first two numbers."""
    makefile = Path(cmdstanpy.cmdstan_path(), "makefile").read_text("utf-8", "replace")
    found = re.search(r"CMDSTAN_VERSION := (\S+)", makefile)
    return found[1] if found else "unknown"


def obstacle(source: str) -> str | None:
    """Why CmdStan cannot run this program, or None once it is compiled.

    Someone who has installed CmdStan, or pointed at it, is told once why it is not being used.
    """
    if (home := cmdstan_home()) is None and not os.environ.get("CMDSTAN"):
        return "CmdStan is not installed"
    reason = _fault(home, source)
    if reason and reason not in _reported:
        _reported.add(reason)
        print(f"epibook: using stanli in place of CmdStan, because {reason}.", file=sys.stderr)
    return reason


def compile_with_cmdstan(source: str) -> cmdstanpy.CmdStanModel:
    """Compile into the cache, since an installed package's own folder may not be writable."""
    program = _folder(source) / _PROGRAM
    with quiet_cmdstanpy():
        if not program.exists():
            with FileLock(program.with_suffix(".lock")):
                if not program.exists():
                    _compile(source, program)
        return cmdstanpy.CmdStanModel(exe_file=program)


@contextlib.contextmanager
def quiet_cmdstanpy() -> Iterator[None]:
    """Its warnings repeat what the convergence gate reports; failures still raise."""
    logger = logging.getLogger("cmdstanpy")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _fault(home: str | None, source: str) -> str | None:
    if home is None:
        return f"CMDSTAN is {os.environ['CMDSTAN']}, which is not a CmdStan folder"
    version = cmdstan_version()
    if () < tuple(map(int, re.findall(r"\d+", version))) < OLDEST:
        return f"{home} is version {version}, and {OLDEST[0]}.{OLDEST[1]} or later is needed"
    if (home, source) not in _failures:
        try:
            compile_with_cmdstan(source)
        except (ValueError, RuntimeError) as error:
            log = _folder(source) / "program.log"
            with atomic_write(log) as scratch:
                scratch.write_text(str(error), "utf-8")
            _failures[home, source] = (
                "there is no `make` on the PATH"
                if not any(map(shutil.which, (os.environ.get("MAKE", "make"), "mingw32-make")))
                else f"compiling failed, often for lack of a C++ compiler (see {log})"
            )
    return _failures.get((home, source))


def _folder(source: str) -> Path:
    recipe = f"{cmdstan_home()}\n{cmdstan_version()}\n{source}"
    return cache_dir("stan", hashlib.sha256(recipe.encode()).hexdigest()[:16])


def _compile(source: str, program: Path) -> None:
    if os.environ.get("EPIBOOK_PROGRESS") != "0":
        print("Compiling the Stan program, which is then kept", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        stan_file = Path(folder, "program.stan")
        stan_file.write_text(source, encoding="utf-8")
        built = cmdstanpy.compile_stan_file(stan_file, cpp_options=_own_compiler())
        with atomic_write(program) as scratch:
            shutil.copy(built, scratch)


def _own_compiler() -> dict[str, str]:
    """conda's CmdStan, in ENV/bin/cmdstan, links only with the compiler that is beside it.

    That goes to `make` as an argument. In the environment, it would reach PyTensor too.
    """
    folder = Path(cmdstanpy.cmdstan_path()).resolve().parent
    compilers = [*folder.glob("*-conda-*-c++"), *folder.glob("*-apple-darwin*-clang++")]
    return {"CXX": str(compilers[0])} if compilers else {}
