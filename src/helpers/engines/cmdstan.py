"""Finding CmdStan, and compiling programs with it."""

import hashlib
import os
import shutil

import cmdstanpy
from filelock import FileLock

from helpers.paths import cache_dir


def cmdstan_home() -> str | None:
    """Where CmdStan is, if it is installed and there is a `make` to build programs with."""
    if not any(map(shutil.which, (os.environ.get("MAKE", "make"), "mingw32-make"))):
        return None
    try:
        return cmdstanpy.cmdstan_path()
    except ValueError:
        return None


def compile_with_cmdstan(source: str) -> cmdstanpy.CmdStanModel:
    """Compile in the cache, since an installed package's own folder may not be writable."""
    digest = hashlib.sha256(f"{cmdstan_home()}\n{source}".encode()).hexdigest()[:16]
    stan_file = cache_dir("stan", digest) / "program.stan"
    with FileLock(stan_file.with_suffix(".lock")):
        if not stan_file.exists() or stan_file.read_text(encoding="utf-8") != source:
            stan_file.write_text(source, encoding="utf-8")
        return cmdstanpy.CmdStanModel(stan_file=stan_file)
