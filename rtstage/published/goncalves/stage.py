"""Instantaneous frequency with fixed rules on it, and wavelet detail levels."""

import numpy as np
import pywt

from rtstage.core.arrays import Floats, Seconds
from rtstage.core.step import Part
from rtstage.features.sets import FeatureSet
from rtstage.published.common.conditioning import (
    DYADIC_RATE_HZ,
    TINY,
    band_powers,
    butterworth,
    resampled,
    spectrogram,
)
from rtstage.published.common.steps import Decider, Indices

_EYE_HZ, _MUSCLE_HZ = (0.5, 4), (30, 45)
_THETA_HZ = (4, 8)
_AVERAGED_SAMPLES = 3
_DETAIL_LEVELS = range(2, 8)  # 16-32 Hz down to 0.5-1 Hz
_W, _N1, _N2, _N3, _REM = range(5)


class InstantaneousFrequencyFeatures(FeatureSet):
    """The share of frames whose mean frequency is under 4 Hz, 4-8 Hz, or above.

    The powers at 0.5-4 and 30-45 Hz stand in for an eye and a muscle channel.
    """

    names = tuple(
        f"instfreq_{name}" for name in ("delta", "theta", "alpha", "eye_power", "muscle_power")
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        averaged_uv = np.convolve(signal_uv, np.ones(_AVERAGED_SAMPLES) / _AVERAGED_SAMPLES, "same")
        frequencies_hz, density = spectrogram(butterworth(averaged_uv, 4, None, 30.0))
        moments_hz = frequencies_hz @ density / (density.sum(axis=0) + TINY)
        shares = np.bincount(np.digitize(moments_hz, _THETA_HZ), minlength=3) / len(moments_hz)
        return np.concatenate((shares, band_powers(signal_uv, _EYE_HZ, _MUSCLE_HZ)))


class DetailFeatures(FeatureSet):
    """Of the db4 detail levels from 32 Hz down to 0.5 Hz. The mean is of the magnitudes."""

    names = tuple(
        f"details_d{level}_{measure}"
        for level in _DETAIL_LEVELS
        for measure in ("mean", "power", "sd")
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        approximation = resampled(signal_uv, DYADIC_RATE_HZ)
        columns = []
        for level in range(1, _DETAIL_LEVELS.stop):
            approximation, detail = pywt.dwt(approximation, "db4")
            if level in _DETAIL_LEVELS:
                columns += [np.abs(detail).mean(), np.mean(detail**2), detail.std()]
        return np.array(columns)


class Rules(Decider):
    """`columns` are the delta, theta and alpha shares, then the eye and the muscle power.

    `labels` are the classes that W, N1, N2, N3 and REM belong to.
    """

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._columns = part.take_indices("columns", 5, inputs)
        self._labels = part.take_indices("labels", 5, self.outputs)

    def new_state(self) -> Floats:
        """The sums so far of eye power, of muscle power and of epochs."""
        return np.zeros(3)

    def decide(self, rows: Floats, state: Floats) -> Indices:
        delta, theta, alpha, eye, muscle = rows[:, self._columns].T
        sums = np.cumsum(np.vstack((state, np.column_stack((eye, muscle, np.ones(len(rows)))))), 0)
        state[:] = sums[-1]
        eye_sum, muscle_sum, count = sums[1:].T
        eyes_move, muscle_moves = eye > eye_sum / count, muscle > muscle_sum / count
        by_band = (
            np.where(eyes_move, _REM, _N3),
            np.where(alpha > delta, _N1, _N2),
            np.where(eyes_move & ~muscle_moves, _REM, _W),
        )
        labels: Indices = self._labels[np.choose(np.argmax((delta, theta, alpha), 0), by_band)]
        return labels
