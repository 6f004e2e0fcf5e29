"""Any recording, recognised by its content, as one channel in microvolts."""

import math
import os
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from pathlib import Path

from rtstage.errors import InputError
from rtstage.files.edf import is_edf
from rtstage.files.edf_signal import read_edf_signal
from rtstage.files.signal import Signal, check_length, first_bytes, reading
from rtstage.files.text_signal import read_text_signal
from rtstage.files.units import Unit, check_unit_options, opening, resolve_unit
from rtstage.files.xdf_signal import is_xdf, read_xdf_signal
from rtstage.result import Floats

NIGHT_SIGNAL = "eeg.bdf"


class Recording:
    """One channel, read in pieces.

    Attributes:
        path: The file; for a night folder, its signal file.
        start: The first sample's clock time, where it is known.
        duration_s: The length, gaps included.
        poor_contact: (onset_s, duration_s) wherever the device reported poor skin contact.
    """

    def __init__(
        self, path: Path, signal: Signal, *, unit: str | None, scale: float | None
    ) -> None:
        self.path = path
        self.channel: str = signal.label
        self.rate_hz: float = signal.rate_hz
        self.start: datetime | None = signal.start
        self.duration_s: float = signal.sample_count / signal.rate_hz
        self.poor_contact: list[tuple[float, float]] = signal.poor_contact
        check_length(self.duration_s)
        check_unit_options(unit, scale)
        self._signal = signal
        self._unit_option = unit
        self._scale = scale

    @cached_property
    def unit(self) -> Unit:
        """Judged on first use, so that a recording that is refused gets no notice about it."""
        return resolve_unit(
            self._signal.declared_unit,
            opening(self._signal.pieces(), self.rate_hz),
            rate_hz=self.rate_hz,
            unit=self._unit_option,
            scale=self._scale,
        )

    def chunks(self) -> Iterator[Floats]:
        """The samples in µV from the start, NaN in gaps, in pieces of bounded size."""
        for piece in self._signal.pieces():
            yield piece * self.unit.to_uv

    def describe(self) -> str:
        """The channel, unit and rate that were taken, for a notice."""
        return f'channel "{self.channel}", {self.unit.name}, {self.rate_hz:g} Hz'


def open_recording(
    path: str | os.PathLike[str],
    *,
    channel: str | None = None,
    unit: str | None = None,
    scale: float | None = None,
    rate: float | None = None,
) -> Recording:
    """Open a recording or a night folder. The options are those of the command line."""
    check_unit_options(unit, scale)
    check_rate_option(rate)
    file = signal_file(Path(path))
    with reading(file):
        return Recording(file, _read_signal(file, channel, rate), unit=unit, scale=scale)


def signal_file(path: Path) -> Path:
    """The file that holds the signal, where `path` may be a night folder."""
    return path / NIGHT_SIGNAL if (path / NIGHT_SIGNAL).exists() else path


def check_rate_option(rate: float | None) -> None:
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate is the number of samples a second, and cannot be {rate:g}.")


def _read_signal(path: Path, channel: str | None, rate_hz: float | None) -> Signal:
    opening_bytes = first_bytes(path)
    if is_edf(opening_bytes):
        return read_edf_signal(path, channel, rate_hz)
    if is_xdf(path, opening_bytes):
        return read_xdf_signal(path, channel, rate_hz)
    return read_text_signal(path, channel, rate_hz)
