"""Files and the archives that hold them. Archives are unpacked in memory, within the limits."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from helpers.errors import InputError
from helpers.reading.limits import LIMITS, check_size

ZIP = b"PK\x03\x04"
STREAMS = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ": lzma.open}
DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError)


def existing_file(path: str | Path) -> Path:
    path = Path(path).expanduser()
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Check its name and folder.")
    check_size(path.stat().st_size, "bytes", path.name)
    return path


def read_bytes(path: Path) -> bytes:
    """The contents, decompressed if they are gzip, bzip2 or xz."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened: {error.strerror}. Close it, or check its permissions."
        ) from None
    opener = next((STREAMS[start] for start in STREAMS if re.match(start, raw)), None)
    try:
        if opener is not None:
            with opener(io.BytesIO(raw)) as stream:  # type: ignore[operator]
                raw = stream.read(LIMITS["bytes"] + 1)
            check_size(len(raw), "bytes", f"{path.name}, part unpacked,")
        return _tar_as_zip(raw, path.name) if raw[257:263] in (b"ustar\0", b"ustar ") else raw
    except (*DAMAGE, tarfile.TarError) as error:
        raise InputError(f"{path.name} is damaged ({error}). Download it again.") from None


def _tar_as_zip(raw: bytes, source: str) -> bytes:
    """So that the rest of the reader knows one kind of archive. Links are left out."""
    result = io.BytesIO()
    with (
        tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as tar,
        zipfile.ZipFile(result, "w") as new,
    ):
        entries = [entry for entry in tar if entry.isfile()]
        check_size(sum(entry.size for entry in entries), "bytes", f"{source}, unpacked,")
        for entry in entries:
            new.writestr(entry.name, tar.extractfile(entry).read())  # type: ignore[union-attr]
    return result.getvalue()


def sizes(raw: bytes, source: str) -> dict[str, int]:
    """The size of each file in a zip archive, apart from those that an operating system adds."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            entries = archive.infolist()
    except (*DAMAGE, ValueError) as error:
        raise InputError(
            f"{source} cannot be opened as a workbook or an archive ({error}). Download it again."
        ) from None
    check_size(sum(entry.file_size for entry in entries), "bytes", f"{source}, unpacked,")
    return {
        entry.filename: entry.file_size
        for entry in entries
        if not entry.is_dir() and not PurePosixPath(entry.filename).name.startswith(".")
    }


def member(raw: bytes, name: str, source: str) -> bytes:
    """One of the files that `sizes` lists, never unpacked beyond the size given there."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            entry = archive.getinfo(name)
            # Python cannot stop the other methods at a given size.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise RuntimeError("it uses an unusual kind of compression")
            with archive.open(entry) as file:
                return file.read(entry.file_size + 1)
    except (*DAMAGE, ValueError) as error:
        raise InputError(
            f"{name} in {source} cannot be unpacked ({error}). Unpack it yourself, and give the "
            "file inside."
        ) from None
