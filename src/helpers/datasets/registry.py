"""The public source files: where each comes from, and how a verified copy is obtained."""

import hashlib
import os
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

from helpers.errors import InputError
from helpers.paths import atomic_write, cache_dir, project_root

_failures: dict[str, str] = {}


class UnavailableError(InputError):
    """A source file is neither on this machine nor within reach."""


@dataclass(frozen=True)
class Source:
    """One entry of `data/sources.toml`."""

    file: str
    contents: str
    publisher: str
    licence: str
    url: str
    sha256: str


def sources() -> dict[str, Source]:
    """The registry, by file name."""
    entries = tomllib.loads((project_root() / "data" / "sources.toml").read_text("utf-8"))
    return {file: Source(file, **entry) for file, entry in entries.items()}


def local_path(file: str) -> Path:
    """Where `file` is kept, or would be: in `EPIBOOK_DATA_DIR`, or else among the downloads."""
    folder = os.environ.get("EPIBOOK_DATA_DIR")
    return (Path(folder).expanduser() if folder else cache_dir("downloads")) / file


def fetch(file: str) -> Path:
    """The path of a verified copy of `file`.

    With `EPIBOOK_DATA_DIR` set, that folder is only read and the network is never used.
    """
    source, path = sources()[file], local_path(file)
    if not path.is_file():
        if os.environ.get("EPIBOOK_DATA_DIR"):
            _failures[file] = f"it is not in {path.parent}, the folder named by EPIBOOK_DATA_DIR"
            raise UnavailableError(
                f"{file} is not in {path.parent}, the folder named by EPIBOOK_DATA_DIR. Save it "
                f"there from {source.url}, or unset the variable to have it downloaded."
            )
        _download(source, path)
    found = hashlib.sha256(path.read_bytes()).hexdigest()
    if found != source.sha256:
        raise InputError(
            f"{path} has the checksum {found}, but should have {source.sha256}, so it is damaged "
            f"or was edited. Replace it with {source.url}."
        )
    _failures.pop(file, None)
    return path


def failed_sources() -> dict[str, str]:
    """Each source file that this process has tried and failed to obtain, and why."""
    return dict(_failures)


def download_all() -> Path:
    """Fetch and verify every source, and return their folder, which suits `EPIBOOK_DATA_DIR`."""
    paths = [fetch(file) for file in sources()]
    return paths[0].parent


def _download(source: Source, path: Path) -> None:
    from helpers.datasets.download import DownloadError, WrongContentError, download

    print(f"Downloading {source.file}", file=sys.stderr)
    remedy = f"or set EPIBOOK_DATA_DIR to a folder that holds {source.file}."
    try:
        content = download(source.url, source.sha256)
    except WrongContentError as error:
        _failures[source.file] = str(error)
        raise InputError(
            f"What {source.url} sent does not have the checksum {source.sha256}, and was "
            "discarded. A proxy or a sign-in page may have answered in its place. Try another "
            f"network, {remedy}"
        ) from error
    except DownloadError as error:
        _failures[source.file] = f"{error} ({source.url})"
        raise UnavailableError(
            f"Could not download {source.url}: {error}. Check the connection and try again, "
            f"{remedy}"
        ) from error
    with atomic_write(path) as scratch:
        scratch.write_bytes(content)
