"""The one place where a file's bytes become lines of text."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from rtstage.core.errors import InputError
from rtstage.files.reading import first_bytes

LONGEST_LINE = 1 << 17  # characters
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers, in whatever encoding and line ending."""
    with path.open(encoding=_encoding(path), errors=_WINDOWS_FALLBACK) as file:
        for number, line in enumerate(iter(partial(file.readline, LONGEST_LINE), ""), 1):
            if len(line) == LONGEST_LINE:
                raise InputError(
                    f"Line {number} is over {LONGEST_LINE:,} characters long. "
                    "A table needs a line for each sample or epoch, not for each channel."
                )
            # Tabs are kept, since they may part empty cells.
            text = line.replace("\0", "").strip(" \n\x1a\ufeff\xa0")
            if text.strip(' \t,;"`'):
                yield number, text


def is_in_code_page(path: Path) -> bool:
    """Whether a small file's letters beyond ASCII are a guess, because it is not Unicode."""
    try:
        path.read_text(encoding=_encoding(path))
    except UnicodeDecodeError:
        return True
    return False


def _encoding(path: Path) -> str:
    opening = first_bytes(path)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if opening.startswith(mark):
            return encoding
    # UTF-16 without a mark shows as a zero in every other byte.
    even, odd = opening[::2].count(0), opening[1::2].count(0)
    if max(even, odd) > 0.4 * len(opening) and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    if opening.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("It is a workbook or an archive. Unpack it, or save it as CSV.")
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", opening.rstrip(b"\0"))) > 2 + len(opening) / 100:
        raise InputError("It is neither text nor in a format that rtstage reads (EDF, BDF, XDF).")
    return "utf-8"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are read in the Western code page, wherever they first occur."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


_WINDOWS_FALLBACK = "rtstage-cp1252"
codecs.register_error(_WINDOWS_FALLBACK, _as_windows_text)
