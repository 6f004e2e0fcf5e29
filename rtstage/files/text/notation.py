"""How a text file writes its numbers."""

import re
from collections.abc import Iterable
from unicodedata import normalize

from rtstage.core.errors import InputError

_WITH_COMMA = re.compile(r"[-+]?(?:\d+|\d{1,3}(?:[. ']\d{3})+),\d+(?:[eE][-+]?\d+)?")
_WITH_POINT = re.compile(r"[-+]?(?:\d*|\d{1,3}(?:[, ']\d{3})+)\.\d+(?:[eE][-+]?\d+)?")
_GROUPED_BY_SPACES = re.compile(r"[-+]?\d{1,3}(?:[ ']\d{3})+")
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def has_decimal_commas(cells: Iterable[str]) -> bool:
    cells = list(cells)
    if (joined := "".join(cells)).isascii() and "," not in joined:
        return False
    plain = [_plain(cell) for cell in cells]
    commas = sum(bool(_WITH_COMMA.fullmatch(cell)) for cell in plain)
    return commas > sum(bool(_WITH_POINT.fullmatch(cell)) for cell in plain)


def parse_number(cell: str, decimal_comma: bool) -> float | None:
    """The cell's value, or None where it is no number in that notation."""
    if not (decimal_comma and "." in cell):
        try:
            return float(cell.replace(",", ".") if decimal_comma else cell)
        except ValueError:
            pass
    # Only a spreadsheet's forms are left: thousands marks, and a typographer's characters.
    cell = _plain(cell)
    if (_WITH_COMMA if decimal_comma else _WITH_POINT).fullmatch(cell):
        whole, _, fraction = cell.rpartition("," if decimal_comma else ".")
        return float(re.sub("[., ']", "", whole) + "." + fraction)
    if _GROUPED_BY_SPACES.fullmatch(cell) or re.fullmatch(r"[-+]?\d+", cell):
        return float(re.sub("[ ']", "", cell))
    return None


def check_unambiguous(column: list[tuple[int, str]]) -> None:
    """Refuse cells, given with their line numbers, that run like 960, 990, 1,020."""
    cells = [(line, cell.strip()) for line, cell in column]
    marked = [(line, cell) for line, cell in cells if re.search(r"\d[.,]\d", cell)]
    hundreds = sum(bool(re.fullmatch(r"[-+]?[1-9]\d\d", cell)) for _, cell in cells)
    doubtful = [(line, cell) for line, cell in marked if _THOUSANDS_OR_DECIMALS.fullmatch(cell)]
    millions = sum(bool(re.fullmatch(r"[-+]?\d{1,3}([.,]\d{3}){2,}", cell)) for _, cell in marked)
    if hundreds >= 10 and doubtful and len(doubtful) + millions == len(marked):
        line, cell = doubtful[0]
        raise InputError(
            f'Line {line}: "{cell}" could have a thousands mark or a decimal mark. '
            "Save the file without thousands marks."
        )


def _plain(cell: str) -> str:
    return normalize("NFKC", cell).replace("−", "-").strip()
