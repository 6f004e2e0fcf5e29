"""The one place that decodes text files and finds the tables in them."""

import codecs
import csv
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from rtstage.errors import InputError
from rtstage.files.signal import first_bytes, reading

LONGEST_LINE = 1 << 17  # characters
_HEAD_LINES = 400  # how many the layout is judged by
_COMMENT = ("#", "%", '"#', '"%')
_SPACES = " "
_ONE_COLUMN = ""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STARTS_WITH_NUMBER = re.compile(r"[-+]?\.?\d")
_FIRST_WORD = re.compile(r"\s(?=[^\W\d])(?!nan\b|inf\b)", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_POINT_NUMBER = re.compile(r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?")


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]


class Table(NamedTuple):
    header: list[str]  # in lower case, with underscores for spaces
    rows: list[Row]  # each as wide as the header


def read_table(path: str | os.PathLike[str]) -> Table:
    """A small delimited table whose columns have names. Titles and blank rows are passed over."""
    with reading(Path(path)):
        text = TextFile(Path(path))
        rows = [row for row in text.rows() if not row.cells[0].startswith(_COMMENT)]
        if not rows:
            raise InputError("It holds no table.")
        usual_width = _commonest([_filled(row) for row in rows])
        # A title with a comma in it can be as wide as the table, but reads as prose.
        top = next(i for i, row in enumerate(rows) if _filled(row) >= usual_width)
        while top + 1 < len(rows) and _is_title(rows[top], rows[top + 1]):
            top += 1
        header = [column_key(cell) for cell in _trimmed(rows[top].cells)]
        body = []
        for line, cells in rows[top + 1 :]:
            if len(_trimmed(cells)) > len(header):
                raise InputError(
                    f"Line {line} has {len(_trimmed(cells))} values, but the header on line "
                    f"{rows[top].line} names {len(header)}. Put quotes round any that holds "
                    "the separator."
                )
            padded = [cell.strip() for cell in cells] + [""] * len(header)
            body.append(Row(line, padded[: len(header)]))
        return Table(header, body)


def column_key(name: str) -> str:
    """The form in which column names are compared."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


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
            text = line.strip(" \n\0\x1a\ufeff\xa0")
            if text.strip(' \t,;"'):
                yield number, text


class TextFile:
    """A delimited file, whose separator and decimal mark are judged by its first lines."""

    def __init__(self, path: Path) -> None:
        self._path = path
        lines = list(islice(read_lines(path), _HEAD_LINES))
        if not lines:
            raise InputError("It is empty.")
        self.separator = _separator(lines)
        self.head = [Row(number, self._split(line)) for number, line in lines]
        cells = [cell.strip() for row in self.head for cell in row.cells]
        commas = sum(bool(_COMMA_NUMBER.fullmatch(cell)) for cell in cells)
        self.decimal_comma = commas > sum(bool(_POINT_NUMBER.fullmatch(cell)) for cell in cells)

    def rows(self, first_line: int = 1) -> Iterator[Row]:
        """Every row from that line on. Cells keep the spaces around them."""
        for number, line in read_lines(self._path):
            if number >= first_line:
                yield Row(number, self._split(line))

    def number(self, cell: str) -> float | None:
        """The cell's value, or None where it is no number in this file's notation."""
        cell = cell.replace("−", "-")
        if self.decimal_comma:
            if "." in cell:  # a thousands mark or a stray decimal point: there is no telling
                return None
            cell = cell.replace(",", ".")
        try:
            return float(cell)
        except ValueError:
            return None

    def find_body(self, is_data: Callable[[Row], bool]) -> tuple[list[str], int] | None:
        """The column names, if there are any, and the index in `head` of the first row of data."""
        for index, row in enumerate(self.head):
            if is_data(row) and not row.cells[0].startswith(_COMMENT):
                return self._header(self.head[:index], row), index
        return None

    def _header(self, above: list[Row], first: Row) -> list[str]:
        # Names may have a row of units under them, or be written as a comment.
        units = r"[(\[]?(?:[muµμn]?[sv]|sec|hh:mm:ss)?[)\]]?"
        if len(above) > 1 and all(re.fullmatch(units, c.strip(), re.I) for c in above[-1].cells):
            pairs = zip(above[-2].cells, above[-1].cells, strict=False)
            names = [f"{name} ({unit.strip(' ()[]')})".removesuffix(" ()") for name, unit in pairs]
        else:
            names = above[-1].cells if above else []
        if len(_trimmed(names)) < _filled(first):
            return []
        return [name.strip(" \t\xa0#%") for name in names]

    def _split(self, line: str) -> list[str]:
        return _split(line, self.separator)


def _split(line: str, separator: str) -> list[str]:
    if separator == _ONE_COLUMN:
        return [line.strip('\t"')]
    if separator == _SPACES:
        if not _STARTS_WITH_NUMBER.match(line):
            return line.lstrip("#% ").split() or [line]
        numbers, *words = _FIRST_WORD.split(line, maxsplit=1)  # "0 30 Sleep stage W"
        return numbers.split() + words
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def _separator(numbered: list[tuple[int, str]]) -> str:
    lines = [line for _, line in numbered]
    body = lines[len(lines) // 2 :]  # clear of any title
    for separator in "\t;,|":
        if 2 * sum(len(_split(line, separator)) > 1 for line in body) > len(body):
            if separator != ",":
                return separator
            if all(re.fullmatch(r"[-+]?\d+(,\d+)?(?:[eE][-+]?\d+)?", line) for line in body):
                return _comma_or_decimal(numbered)
            if not all(re.fullmatch(r"[-+]?\d+,\d+( +[-+]?\d+,\d+)+", line) for line in body):
                return separator
    spaced = [line for line in body if _STARTS_WITH_NUMBER.match(line) and " " in line]
    return _SPACES if 2 * len(spaced) > len(body) else _ONE_COLUMN


def _comma_or_decimal(numbered: list[tuple[int, str]]) -> str:
    """Whether lines such as 12,5 are two whole numbers, or one number with a decimal comma."""
    found = [i for i, (_, line) in enumerate(numbered) if _COMMA_NUMBER.fullmatch(line)]
    pairs = [numbered[i][1].split(",") for i in found]
    if any(left == "-0" or re.match(r"0\d|\d+[eE]", right) for left, right in pairs):
        return _ONE_COLUMN
    if all(int(earlier[0]) < int(later[0]) for earlier, later in pairwise(pairs)):
        return ","  # the first column counts
    if found[0] > 0:
        return "," if "," in numbered[found[0] - 1][1] else _ONE_COLUMN
    number, line = numbered[found[0]]
    raise InputError(
        f'Line {number}, "{line}", could be two whole numbers or one with a decimal comma. '
        "Add a first line that names the column or columns."
    )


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
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", opening.rstrip(b"\0"))) > len(opening) / 100:
        raise InputError("It is neither text nor in a format that rtstage reads (EDF, BDF, XDF).")
    return "utf-8"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are read in the Western code page, wherever they first occur."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


_WINDOWS_FALLBACK = "rtstage-cp1252"
codecs.register_error(_WINDOWS_FALLBACK, _as_windows_text)


def _is_title(row: Row, following: Row) -> bool:
    names = _trimmed(following.cells)
    return any(re.search(r"\d{4}|:|\w \w+ \w", cell) for cell in row.cells) and all(
        re.fullmatch(r"[^\W\d]+(?:[ -][^\W\d]+)?", name.strip()) for name in names
    )


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that spreadsheets add on the right."""
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)]


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row.cells)


def _commonest(values: Sequence[int]) -> int:
    counts = Counter(values)
    return max(counts, key=lambda value: (counts[value], value))
