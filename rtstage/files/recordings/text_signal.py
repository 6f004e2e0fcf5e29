"""One channel of a recording saved as text."""

import logging
import math
from dataclasses import replace
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np

from rtstage.core.arrays import Floats
from rtstage.core.channels import choose_channel
from rtstage.core.errors import InputError
from rtstage.files.recordings.signal import LOWEST_RATE_HZ, Signal
from rtstage.files.recordings.text_layout import Layout, find_layout
from rtstage.files.recordings.timestamps import (
    Spool,
    nominal_rate,
    restore_gaps,
    steady_signal,
    typical_step,
)
from rtstage.files.text.clock import DAY_S, clock_seconds, from_unix, full_time
from rtstage.files.text.table import Row, TextFile

logger = logging.getLogger(__name__)

_ROWS_AT_ONCE = 4096
_MISSING = ("", "na", "n/a", "#n/a", "null", "none")
_MOST_UNREADABLE = 0.001  # a serial log has a garbled line now and then
_TIME_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, DAY_S)  # spreadsheets count in days


def read_text_signal(path: Path, wanted: str | None, rate_hz: float | None) -> Signal:
    text = TextFile(path)
    layout = find_layout(text)
    choice = choose_channel(layout.labels, wanted)
    rate_hz = rate_hz or layout.rate_hz
    if rate_hz is None and layout.time_column is None:
        raise InputError("It has no time column. If it is a recording, give its rate with --rate.")
    minus = None if choice.minus is None else layout.columns[choice.minus]
    columns = _Columns(path, text, layout, layout.columns[choice.index], minus)

    step = typical_step(columns.stamps)
    unit_s = _time_unit_s(layout, columns.stamps, step, rate_hz)
    if rate_hz is None:
        if step is None or unit_s is None:
            raise InputError("Its time column does not show its rate. Give that with --rate.")
        rate_hz = nominal_rate(1 / (step * unit_s))
        if layout.has_event_rows and rate_hz < LOWEST_RATE_HZ:
            raise InputError(
                f"It holds only {rate_hz:.3g} samples a second, and staging needs "
                f'{LOWEST_RATE_HZ}. Set Mind Monitor\'s recording interval to "Constant".'
            )
    unit = layout.declared_unit(choice.index)
    signal = steady_signal(choice.label, rate_hz, unit, columns.values)
    if unit_s is None:
        return signal
    signal = replace(signal, start=_start(text, layout, columns.stamps, unit_s))
    local_time = layout.time_is_clock and not (signal.start and signal.start.tzinfo)
    return restore_gaps(
        path, signal, columns.values, columns.stamps, unit_s=unit_s, local_time=local_time
    )


class _Columns:
    """The chosen channel and the times, read in one pass."""

    def __init__(
        self, path: Path, text: TextFile, layout: Layout, column: int, minus: int | None
    ) -> None:
        self.values = Spool()
        self.stamps = Spool()
        self._text = text
        self._layout = layout
        self._column = column
        self._minus = minus
        self._unreadable = 0
        self._first_fault = ""
        self._last_clock = 0.0
        self._midnights = 0

        above = [row.cells for row in text.head if row.line < layout.first_line]
        # Appending to a file repeats its header.
        rows = (row for row in text.rows(layout.first_line) if row.cells not in above)
        if layout.has_event_rows:
            rows = (row for row in rows if "".join(row.cells[column : column + 1]).strip())
        for index in (column, minus, layout.time_column):
            if index is not None:
                text.check_numbers(index)
        parsed = ((self._value(row), self._stamp(row)) for row in rows)
        while block := list(islice(parsed, _ROWS_AT_ONCE)):
            values, stamps = np.array(block).T
            if layout.time_column is not None:
                values[np.isnan(stamps)] = np.nan  # such as a row of totals
                self.stamps.extend(self._fill(stamps))
            self.values.extend(values)
            if self._unreadable > 3 + _MOST_UNREADABLE * len(self.values) + len(block) / 10:
                break  # the rest will not make up for it
        if self._unreadable > 3 + _MOST_UNREADABLE * len(self.values):
            raise InputError(
                f"{self._first_fault}, and so on for {self._unreadable} of the first "
                f"{len(self.values):,} rows. Check its separator and decimal mark."
            )
        if self._unreadable:
            logger.warning(
                "%s: %s. Values that could not be read, %d in all, count as missing.",
                *(path, self._first_fault, self._unreadable),
            )

    def _value(self, row: Row) -> float:
        if len(row.cells) > self._layout.width and "".join(row.cells[self._layout.width :]).strip():
            return self._fault(f"Line {row.line} has more values than the lines before it")
        value = self._number(row, self._column)
        return value if self._minus is None else value - self._number(row, self._minus)

    def _number(self, row: Row, column: int) -> float:
        if column >= len(row.cells):
            return self._fault(f"Line {row.line} is cut short")
        cell = row.cells[column]
        if (number := self._text.number(cell)) is not None:
            return number if math.isfinite(number) else math.nan
        if cell.strip().casefold() in _MISSING:
            return math.nan
        return self._fault(f'Line {row.line}: "{cell.strip()[:40]}" is no number')

    def _stamp(self, row: Row) -> float:
        if (column := self._layout.time_column) is None:
            return math.nan
        if not self._layout.time_is_clock:
            return self._number(row, column)
        if (clock := clock_seconds("".join(row.cells[column : column + 1]))) is None:
            return self._fault(f"Line {row.line} has no time that can be read")
        if clock < DAY_S and clock + DAY_S / 2 < self._last_clock:
            self._midnights += 1
        self._last_clock = clock
        return clock + DAY_S * self._midnights

    def _fill(self, stamps: Floats) -> Floats:
        """A row without a time takes that of the next, as if the two came in one burst."""
        known = np.flatnonzero(~np.isnan(stamps))
        if not len(known):
            count = len(self.stamps)
            return np.full(len(stamps), self.stamps.read(count - 1, count)[0] if count else 0.0)
        following = np.searchsorted(known, np.arange(len(stamps))).clip(max=len(known) - 1)
        return stamps[known].take(following)

    def _fault(self, description: str) -> float:
        self._unreadable += 1
        self._first_fault = self._first_fault or description
        return math.nan


def _time_unit_s(
    layout: Layout, stamps: Spool, step: float | None, rate_hz: float | None
) -> float | None:
    """The seconds in one unit of the time column; None where it is of no use."""
    if step is None:
        return None
    if layout.time_is_clock or layout.time_unit_s:
        return layout.time_unit_s or 1.0
    for unit_s in _TIME_UNITS_S[:-1]:
        if from_unix(stamps.read(0, 1)[0] * unit_s):
            return unit_s
    if rate_hz is None and step == 1:
        return None  # seconds, milliseconds or just a count
    for unit_s in _TIME_UNITS_S:
        if 1 / 8 < step * unit_s * (rate_hz or 500) < 8:
            return None if step == 1 and rate_hz != 1000 else unit_s
    return None if rate_hz else 1.0


def _start(text: TextFile, layout: Layout, stamps: Spool, unit_s: float) -> datetime | None:
    if layout.time_is_clock and layout.time_column is not None:
        cells = next(text.rows(layout.first_line)).cells
        return full_time("".join(cells[layout.time_column : layout.time_column + 1]))
    return None if unit_s == DAY_S else from_unix(stamps.read(0, 1)[0] * unit_s)
