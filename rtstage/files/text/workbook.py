"""The sheets of an Excel workbook, as tables of text."""

import warnings
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from rtstage.core.errors import InputError
from rtstage.files.text.table import HEAD_LINES, Grid, Row, trimmed

_MOST_UNPACKED_BYTES = 64 << 20
_MOST_COLUMNS = 100


class Sheet(Grid):
    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows
        super().__init__(rows[:HEAD_LINES])

    def rows(self, first_line: int = 1) -> Iterator[Row]:
        return (row for row in self._rows if row.line >= first_line)


def is_workbook(path: Path) -> bool:
    with suppress(BadZipFile), ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def read_sheets(path: Path, most_rows: int) -> dict[str, Sheet]:
    """Those that are not empty, by name. Formulas give their last results."""
    import openpyxl  # with defusedxml installed, it refuses entities

    with ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(
                f"It unpacks to over {_MOST_UNPACKED_BYTES >> 20} MiB. Save the sheet that is "
                "needed as CSV."
            )
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # about styles
            path.open("rb") as file,  # given a name, openpyxl would go by its extension
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as workbook,
        ):
            found = {sheet.title: _rows(sheet, most_rows) for sheet in workbook.worksheets}
    except Exception as error:  # a damaged file can raise nearly anything
        raise InputError("It is a damaged or unsafe workbook. Save it again, as CSV.") from error
    return {name: Sheet(rows) for name, rows in found.items() if rows}


def _rows(sheet: Any, most_rows: int) -> list[Row]:
    sheet.reset_dimensions()  # some programs declare too few
    values = islice(sheet.iter_rows(max_col=_MOST_COLUMNS, values_only=True), most_rows + 1)
    return [
        Row(number, cells)
        for number, row in enumerate(values, 1)
        if any(value is not None for value in row) and (cells := trimmed(list(map(_text, row))))
    ]


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    if isinstance(value, datetime) and value.year <= 1900:  # a time of day that ran past midnight
        return str(value.time())
    return "" if value is None else str(value)
