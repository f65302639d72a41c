"""Whole files in gzip or bzip2, as FITS and MRC often come."""

import bz2
import gzip
from pathlib import Path
from typing import IO, cast

_MAGIC = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(3)


def is_compressed(path: Path) -> bool:
    """Say whether a file is compressed, whatever its name."""
    return _magic(path) in _MAGIC


def open_to_read(path: Path) -> IO[bytes]:
    """Open a file's plain content."""
    return cast(IO[bytes], _MAGIC.get(_magic(path), open)(path, "rb"))  # type: ignore[operator]


def open_to_write(path: Path) -> IO[bytes]:
    """Open a new file, which is compressed if its name says so."""
    if path.suffix.lower() == ".gz":
        return cast(IO[bytes], gzip.GzipFile(path, "wb", compresslevel=6, mtime=0))
    return bz2.open(path, "wb") if path.suffix.lower() == ".bz2" else path.open("wb")
