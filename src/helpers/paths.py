"""Where the project's own files and the cache live, and how files are written safely."""

import atexit
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).resolve().parent
IMPORTED_AT = time.time()


def project_root() -> Path:
    """The folder that holds `book/`, `stan/`, `data/` and `notebooks/`, in a checkout or wheel."""
    bundled = PACKAGE / "_bundled"
    return bundled if bundled.is_dir() else PACKAGE.parents[1]


def cache_dir(*parts: str) -> Path:
    """A folder under `EPIBOOK_CACHE_DIR` (default: the user's cache folder), made if absent.

    A folder within one of those, as of compiled code, is not evicted while this process runs.
    """
    root = os.environ.get("EPIBOOK_CACHE_DIR") or platformdirs.user_cache_dir("epibook")
    folder = Path(root).expanduser().joinpath(*parts)
    folder.mkdir(parents=True, exist_ok=True)
    if len(parts) > 1:
        _hold(folder)
    return folder


@cache
def _hold(folder: Path) -> None:
    from filelock import FileLock

    path = folder / f"held-{uuid.uuid4().hex[:12]}.lock"
    lock = FileLock(path, thread_local=False)

    def let_go() -> None:
        lock.release()
        with suppress(OSError):
            path.unlink()

    with suppress(PermissionError):  # another user's cache can still be read
        lock.acquire()
        atexit.register(let_go)


@contextmanager
def atomic_write(target: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` only if the block ends without an error."""
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.{target.name}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
