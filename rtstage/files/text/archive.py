"""A text file's bytes, also where it was shared in a zip."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO
from zipfile import BadZipFile, ZipFile, ZipInfo

from rtstage.core.errors import InputError
from rtstage.files.reading import first_bytes

_ZIP = b"PK\x03\x04"
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_MOST_PACKED = 200  # a recording shrinks by 3 to 30 times
_HARMLESS_BYTES = 64 << 20


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """Nothing is unpacked to the disk."""
    if not first_bytes(path).startswith(_ZIP):
        with path.open("rb") as file:
            yield file
        return
    try:
        with ZipFile(path) as archive, archive.open(_only_table(archive)) as member:
            yield member
    except (BadZipFile, EOFError, zlib.error, NotImplementedError) as error:
        raise InputError(
            f"It is a zip that cannot be read ({error}). Copy it again, or unpack it and "
            "save it as CSV."
        ) from error


def unpacked_size(path: Path) -> int:
    if not first_bytes(path).startswith(_ZIP):
        return path.stat().st_size
    with ZipFile(path) as archive:
        return _only_table(archive).file_size


def _only_table(archive: ZipFile) -> ZipInfo:
    if "xl/workbook.xml" in archive.namelist():
        raise InputError("It is a workbook, which is read only as a hypnogram. Save it as CSV.")
    tables = [
        member
        for member in archive.infolist()
        if (name := PurePosixPath(member.filename)).suffix.lower() in _TEXT_SUFFIXES
        and not name.name.startswith(".")  # macOS adds such files
    ]
    tables = [member for member in tables if member.filename.lower().endswith(".csv")] or tables
    if len(tables) != 1:
        raise InputError(f"It is a zip of {len(tables)} text files. Unpack it, and name one file.")
    (table,) = tables
    if table.flag_bits & 1:
        raise InputError("It is a zip with a password. Unpack it first.")
    if table.file_size > max(_MOST_PACKED * table.compress_size, _HARMLESS_BYTES):
        raise InputError(
            f"It unpacks to over {_MOST_PACKED} times its size. If you trust it, unpack it first."
        )
    return table
