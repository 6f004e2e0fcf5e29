"""One channel of a recording saved as text."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

from rtstage.core.channels import choose_channel
from rtstage.core.errors import InputError
from rtstage.files.recordings.signal import LOWEST_RATE_HZ, Signal
from rtstage.files.recordings.text_columns import Columns
from rtstage.files.recordings.text_layout import Layout, find_layout
from rtstage.files.recordings.timestamps import (
    Spool,
    nominal_rate,
    restore_gaps,
    steady_signal,
    typical_step,
)
from rtstage.files.text.clock import DAY_S, from_unix, full_time
from rtstage.files.text.table import TextFile

_TIME_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9, DAY_S)  # spreadsheets count in days


def read_text_signal(path: Path, wanted: str | None, rate_hz: float | None) -> Signal:
    text = TextFile(path)
    layout = find_layout(text)
    choice = choose_channel(layout.labels, wanted)
    rate_hz = rate_hz or layout.rate_hz
    if rate_hz is None and layout.time_column is None:
        raise InputError("It has no time column. If it is a recording, give its rate with --rate.")
    minus = None if choice.minus is None else layout.columns[choice.minus]
    columns = Columns(text, layout, layout.columns[choice.index], minus)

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
