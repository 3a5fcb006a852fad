"""What is in the cache folder, and dropping the least recently used when it outgrows its limit.

The folder may hold other people's things, so a file is ours only if its place and name say so.
"""

import os
import re
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock

from helpers.errors import InputError
from helpers.paths import cache_dir

DEFAULT_LIMIT = "5GB"
UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}

_HOLD = r"held-[0-9a-f]{12}\.lock"
# By folder: the paths of our files in it. Those with the same first group make one entry.
REMAKABLE = {
    "fits": r"([0-9a-f]{32})\.(nc|sha256|lock)",
    "pages": r"([\w-]+-[0-9a-f]{24})\.json",
    "stan": rf"([0-9a-f]{{16}})/(program(\.(exe|lock|log|stan|hpp))?|{_HOLD})",
    "numba": rf"([0-9a-f]{{16}})/([^/]+/[^/]+\.nb[ci](\.tmp\.\w+)?|{_HOLD})",
    "converted": r"(\w+-[0-9a-f]{16})\.parquet",
}
# What `atomic_write` puts before a name. A process that was killed leaves such files behind.
_UNFINISHED = re.compile(r"^\.[0-9a-f]{12}\.")
_WRITING_SECONDS = 600


@dataclass
class Entry:
    """Files that are kept or dropped together."""

    folder: Path
    files: list[Path] = field(default_factory=list)
    size: int = 0
    last_used: float = 0.0

    def drop(self) -> bool:
        """Delete it, unless some process is using it or it is another user's to delete."""
        locks = [path for path in self.files if path.suffix == ".lock"]
        writing = any(_UNFINISHED.match(path.name) for path in self.files)
        if writing and time.time() - self.last_used < _WRITING_SECONDS:
            return False
        try:
            with ExitStack() as held:
                for path in locks:
                    held.enter_context(FileLock(path, timeout=0))
                for path in set(self.files) - set(locks):
                    path.unlink(missing_ok=True)
            for path in locks:
                path.unlink(missing_ok=True)
        except OSError:  # which a lock's timeout is, too
            return False
        parents = {parent for path in self.files for parent in path.parents}
        for parent in sorted(parents - {self.folder, *self.folder.parents}, reverse=True):
            with suppress(OSError):
                parent.rmdir()
        return True


def size_limit() -> float:
    """`EPIBOOK_CACHE_LIMIT` in bytes."""
    text = os.environ.get("EPIBOOK_CACHE_LIMIT") or DEFAULT_LIMIT
    if text.lower() == "none":
        return float("inf")
    match = re.fullmatch(r"(\d+\.?\d*) *([kmgt]?)(b?)", text.strip().lower())
    if not match or (float(match[1]) and not match[2] + match[3]):
        raise InputError(
            f"EPIBOOK_CACHE_LIMIT must be a size such as 500MB or 20GB, or none, not {text!r}."
        )
    return float(match[1]) * UNITS[match[2]]


def entries(kinds: Mapping[str, str] = REMAKABLE) -> list[Entry]:
    """Our entries of these kinds, the least recently used first."""
    found = [entry for kind in kinds for entry in _entries(cache_dir() / kind, kinds[kind])]
    return sorted(found, key=lambda entry: entry.last_used)


def trim() -> None:
    """Drop entries until the rest are within the limit. Downloads neither count nor go."""
    present = entries()
    excess = sum(entry.size for entry in present) - size_limit()
    for entry in present:
        if excess > 0 and entry.drop():
            excess -= entry.size


def _entries(folder: Path, pattern: str) -> Iterator[Entry]:
    found: dict[str, Entry] = defaultdict(lambda: Entry(folder))
    for parent, _, names in folder.walk():
        for name in names:
            path, finished = parent / name, parent / _UNFINISHED.sub("", name)
            match = re.fullmatch(pattern, finished.relative_to(folder).as_posix())
            if not match or path.is_symlink():
                continue
            with suppress(OSError):  # as when another process has just dropped it
                facts, entry = path.stat(), found[match[1]]
                entry.files.append(path)
                entry.size += facts.st_size
                entry.last_used = max(entry.last_used, facts.st_mtime, facts.st_atime)
    yield from found.values()
