"""A spectrum for each epoch, from the filtered signal as it passes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtstage.core.arrays import ENGINE_RATE_HZ, Block, Floats

LOWEST_HZ, HIGHEST_HZ = 0.5, 25.0
_WINDOW_S = 4
_BINS = slice(round(LOWEST_HZ * _WINDOW_S), round(HIGHEST_HZ * _WINDOW_S) + 1)
BIN_COUNT = _BINS.stop - _BINS.start


class Spectrogram:
    """Welch's method, over those windows that hold only usable seconds."""

    def __init__(self, epoch_seconds: int) -> None:
        self._epoch_s = epoch_seconds
        self._window_s = min(_WINDOW_S, epoch_seconds)
        taper = np.hanning(self._window_s * ENGINE_RATE_HZ)
        self._taper = taper * np.sqrt(2 / ENGINE_RATE_HZ / np.sum(taper**2))
        self._signal_uv = np.zeros(epoch_seconds * ENGINE_RATE_HZ)
        self._usable = np.zeros(epoch_seconds, bool)
        self._epoch = 0

    def push(self, block: Block) -> dict[int, Floats]:
        """The density in dB re 1 µV²/Hz, by epoch, of the usable epochs that `block` completed."""
        spectra = {}
        length = len(self._signal_uv)
        stop = block.first_sample + len(block.signal_uv)
        for epoch in range(block.first_sample // length, (stop - 1) // length + 1):
            if epoch != self._epoch:
                self._epoch = epoch
                self._usable[:] = False
            _place(self._signal_uv, block.signal_uv, block.first_sample - epoch * length)
            _place(
                self._usable, block.seconds["usable"], block.first_second - epoch * self._epoch_s
            )
            if stop >= (epoch + 1) * length and (spectrum := self._spectrum_db()) is not None:
                spectra[epoch] = spectrum
        return spectra

    def _spectrum_db(self) -> Floats | None:
        clean = sliding_window_view(self._usable, self._window_s).all(axis=1)
        if not clean.any():
            return None
        windows = sliding_window_view(self._signal_uv, len(self._taper))[::ENGINE_RATE_HZ][clean]
        amplitudes = np.fft.rfft(windows * self._taper, _WINDOW_S * ENGINE_RATE_HZ)[:, _BINS]
        density: Floats = np.mean(np.abs(amplitudes) ** 2, axis=0)
        return 10 * np.log10(density + 1e-12)


def _place(target: np.ndarray, values: np.ndarray, offset: int) -> None:
    """Copy the part of `values` that falls within `target`, when it starts at `offset`."""
    part = values[max(-offset, 0) : len(target) - offset]
    target[max(offset, 0) :][: len(part)] = part
