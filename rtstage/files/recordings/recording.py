"""Any recording, recognised by its content, as one channel in microvolts."""

import os
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from pathlib import Path

from rtstage.core.arrays import Floats
from rtstage.core.options import SignalOptions
from rtstage.core.units import Unit, describe_signal, opening, resolve_unit
from rtstage.files.edf import is_edf
from rtstage.files.night_folder.layout import EEG_FILE
from rtstage.files.reading import check_length, first_bytes, reading
from rtstage.files.recordings.edf_signal import read_edf_signal
from rtstage.files.recordings.signal import Signal
from rtstage.files.recordings.text_signal import read_text_signal
from rtstage.files.recordings.xdf_signal import is_xdf, read_xdf_signal


class Recording:
    """One channel, read in chunks.

    Attributes:
        path: The file; for a night folder, its signal file.
        start: The first sample's clock time, where it is known.
        duration_s: The length, gaps included.
        poor_contact: (onset_s, duration_s) wherever the device reported poor skin contact.
    """

    def __init__(self, path: Path, signal: Signal, options: SignalOptions) -> None:
        self.path = path
        self.channel: str = signal.label
        self.rate_hz: float = signal.rate_hz
        self.start: datetime | None = signal.start
        self.duration_s: float = signal.sample_count / signal.rate_hz
        self.poor_contact: list[tuple[float, float]] = signal.poor_contact
        check_length(self.duration_s)
        self._signal = signal
        self._options = options

    @cached_property
    def unit(self) -> Unit:
        """Judged on first use, so that a recording that is refused gets no notice about it."""
        return resolve_unit(
            self._signal.declared_unit,
            opening(self._signal.chunks(), self.rate_hz),
            rate_hz=self.rate_hz,
            unit=self._options.unit,
            scale=self._options.scale,
        )

    def chunks(self) -> Iterator[Floats]:
        """The samples in µV from the start, NaN in gaps, in chunks of bounded size."""
        for chunk in self._signal.chunks():
            yield chunk * self.unit.to_uv

    def describe(self) -> str:
        return describe_signal(self.channel, self.unit, self.rate_hz)


def open_recording(path: str | os.PathLike[str], options: SignalOptions | None = None) -> Recording:
    """Open a recording or a night folder."""
    options = options or SignalOptions()
    file = signal_file(Path(path))
    with reading(file):
        return Recording(file, _read_signal(file, options.channel, options.rate), options)


def signal_file(path: Path) -> Path:
    """The file that holds the signal, where `path` may be a night folder."""
    return path / EEG_FILE if (path / EEG_FILE).exists() else path


def _read_signal(path: Path, channel: str | None, rate_hz: float | None) -> Signal:
    opening_bytes = first_bytes(path)
    if is_edf(opening_bytes):
        return read_edf_signal(path, channel, rate_hz)
    if is_xdf(path, opening_bytes):
        return read_xdf_signal(path, channel, rate_hz)
    return read_text_signal(path, channel, rate_hz)
