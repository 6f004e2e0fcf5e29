"""The scored recordings, and what is done to them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.signal

from rtstage.core.arrays import Floats
from rtstage.core.options import SignalOptions
from rtstage.core.stages import UNSCORED
from rtstage.features.sets import STANDARD_SETS
from rtstage.files.hypnograms.hypnogram import read_hypnogram
from rtstage.files.recordings.formats import open_recording
from rtstage.files.recordings.memory_signal import array_signal
from rtstage.files.recordings.recording import Recording
from rtstage.files.tables import FeatureTable
from rtstage.training.data.extract import extract_table

EPOCH_S = 30
_DREAMS_RATES_HZ = {1: 100, 2: 200, 4: 200}
JUNK_EPOCHS = slice(400, 440)


class Scored(NamedTuple):
    name: str
    epochs_uv: Floats  # (epochs, samples)
    stages: list[str]

    @property
    def rate_hz(self) -> float:
        return float(self.epochs_uv.shape[1] / EPOCH_S)

    def table(self) -> FeatureTable:
        """As `rtstage evaluate` makes it."""
        signal = array_signal(self.epochs_uv.ravel(), None, self.rate_hz)
        recording = Recording(Path(self.name), signal, SignalOptions(unit="uV"))
        table = extract_table(recording, sets=STANDARD_SETS, epoch_seconds=EPOCH_S)
        return replace(table, stages=np.array(self.stages))

    def changed(self, change: Callable[[Floats], Floats]) -> "Scored":
        return self._replace(epochs_uv=change(self.epochs_uv.ravel()).reshape(self.epochs_uv.shape))

    def filtered(self, order: int, hz: float, kind: str) -> "Scored":
        sections = scipy.signal.butter(order, hz, kind, fs=self.rate_hz, output="sos")
        return self.changed(partial(scipy.signal.sosfilt, sections))

    def only(self, epochs: "np.ndarray | range") -> "Scored":
        return Scored(self.name, self.epochs_uv[epochs], [self.stages[k] for k in epochs])

    def unscored(self, epochs: slice) -> "Scored":
        stages = np.array(self.stages, "U5")
        stages[epochs] = UNSCORED
        return self._replace(stages=stages.tolist())

    def gain_step(self, gain: float, epoch: int) -> "Scored":
        """Scored from the step on."""
        gains = np.where(np.arange(len(self.stages)) < epoch, 1, gain)
        return self._replace(epochs_uv=self.epochs_uv * gains[:, None]).unscored(slice(epoch))

    def with_junk(self, order: int, hz: float) -> "Scored":
        """Low-passed noise of 30 µV in place of 20 minutes, which are left unscored."""
        epochs_uv = self.epochs_uv.copy()
        white = np.random.default_rng(0).normal(size=epochs_uv[JUNK_EPOCHS].shape)
        junk = self._replace(epochs_uv=white).filtered(order, hz, "low").epochs_uv
        epochs_uv[JUNK_EPOCHS] = 30 * junk / junk.std()
        return self._replace(epochs_uv=epochs_uv).unscored(JUNK_EPOCHS)


def read_folder(folder: Path) -> list[Scored]:
    return [
        _read(path, path.with_suffix(".hypnogram.txt")) for path in sorted(folder.glob("*.edf"))
    ]


def read_dreams(folder: Path) -> list[Scored]:
    return [
        _read(folder / f"excerpt{n}.txt", folder / f"Hypnogram_excerpt{n}.txt", rate, "dreams-rk")
        for n, rate in _DREAMS_RATES_HZ.items()
    ]


def _read(
    path: Path, hypnogram: Path, rate: float | None = None, codes: str | None = None
) -> Scored:
    recording = open_recording(path, SignalOptions(rate=rate, unit="uV"))
    stages = read_hypnogram(hypnogram, codes=codes).per_epoch(EPOCH_S, recording.duration_s)
    samples_uv = np.concatenate(list(recording.chunks()))
    length = round(EPOCH_S * recording.rate_hz)
    return Scored(path.stem, samples_uv[: len(stages) * length].reshape(-1, length), stages)
