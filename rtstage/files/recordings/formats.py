"""Opens any recording, recognised by its content."""

import os
from datetime import datetime
from pathlib import Path

from rtstage.core.notices import held_notices
from rtstage.core.options import SignalOptions
from rtstage.files.edf import EdfFile, is_edf
from rtstage.files.night_folder.layout import EEG_FILE
from rtstage.files.reading import first_bytes, reading
from rtstage.files.recordings.edf_signal import read_edf_signal
from rtstage.files.recordings.recording import Recording
from rtstage.files.recordings.signal import Signal
from rtstage.files.recordings.text_signal import read_text_signal
from rtstage.files.recordings.xdf_signal import is_xdf, read_xdf_signal


def open_recording(path: str | os.PathLike[str], options: SignalOptions | None = None) -> Recording:
    """Open a recording or a night folder."""
    options = options or SignalOptions()
    file = signal_file(Path(path))
    with reading(file):
        return Recording(file, _read_signal(file, options.channel, options.rate), options)


def signal_file(path: Path) -> Path:
    """The file that holds the signal, where `path` may be a night folder."""
    return path / EEG_FILE if (path / EEG_FILE).exists() else path


def start_clock(recording: Recording) -> datetime | None:
    """Its start, or at least the time of day, which an anonymised EDF often keeps."""
    if recording.start is None and recording.path.is_file() and is_edf(first_bytes(recording.path)):
        with held_notices():  # they were given when it was opened
            return EdfFile(recording.path).clock
    return recording.start


def _read_signal(path: Path, channel: str | None, rate_hz: float | None) -> Signal:
    opening_bytes = first_bytes(path)
    if is_edf(opening_bytes):
        return read_edf_signal(path, channel, rate_hz)
    if is_xdf(path, opening_bytes):
        return read_xdf_signal(path, channel, rate_hz)
    return read_text_signal(path, channel, rate_hz)
