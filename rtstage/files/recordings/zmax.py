"""The folder that Hypnodyne's ZMax software writes, with an EDF for each signal."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rtstage.core.channels import choose_channel
from rtstage.core.errors import InputError
from rtstage.files.reading import reading
from rtstage.files.recordings.edf_signal import read_edf_signal
from rtstage.files.recordings.signal import Signal

_EEG_FILES = ("EEG L.edf", "EEG R.edf")


def zmax_files(folder: Path) -> list[Path]:
    """Its EEG, the left side first. Empty where it is no such folder."""
    return [folder / name for name in _EEG_FILES if folder.is_dir() and (folder / name).is_file()]


def read_zmax_signal(folder: Path, wanted: str | None, rate_hz: float | None) -> Signal:
    files = zmax_files(folder)

    def read(index: int) -> Signal:
        with reading(files[index]):
            return read_edf_signal(files[index], "0", rate_hz)

    choice = choose_channel([file.stem for file in files], wanted)
    signal = replace(read(choice.index), label=choice.label)
    if choice.minus is None:
        return signal
    other = read(choice.minus)
    if replace(other, label=signal.label, chunks=signal.chunks) != signal:
        raise InputError("Its two sides differ in start, length, rate or unit. Choose just one.")
    return replace(signal, chunks=lambda: map(np.subtract, signal.chunks(), other.chunks()))
