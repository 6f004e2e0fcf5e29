"""Feature sets from a spectrogram of half-overlapping one-second frames."""

import numpy as np
import scipy.signal

from rtstage.features.base import FeatureSet
from rtstage.features.conditioning import TINY, butterworth
from rtstage.result import ENGINE_RATE_HZ, Floats, Seconds

_BANDS_HZ = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "sigma": (12, 16),
    "beta": (16, 25),
    "gamma": (25, 45),
}
_EYE_HZ, _MUSCLE_HZ = (0.5, 4), (30, 45)
_THETA_HZ = (4, 8)
_AVERAGED_SAMPLES = 3


class BandFeatures(FeatureSet):
    """Each band's power in the mean spectrum, and its share of 0.5-45 Hz."""

    names = tuple(f"bands_{band}_{measure}" for measure in ("power", "share") for band in _BANDS_HZ)

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        powers = _band_powers(signal_uv, *_BANDS_HZ.values())
        return np.concatenate((powers, powers / (powers.sum() + TINY)))


class InstantaneousFrequencyFeatures(FeatureSet):
    """The share of frames whose mean frequency is under 4 Hz, 4-8 Hz, or above.

    The powers at 0.5-4 and 30-45 Hz stand in for an eye and a muscle channel.
    """

    names = tuple(
        f"instfreq_{name}" for name in ("delta", "theta", "alpha", "eye_power", "muscle_power")
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        averaged_uv = np.convolve(signal_uv, np.ones(_AVERAGED_SAMPLES) / _AVERAGED_SAMPLES, "same")
        frequencies_hz, density = _spectrogram(butterworth(averaged_uv, 4, None, 30.0))
        moments_hz = frequencies_hz @ density / (density.sum(axis=0) + TINY)
        shares = np.bincount(np.digitize(moments_hz, _THETA_HZ), minlength=3) / len(moments_hz)
        return np.concatenate((shares, _band_powers(signal_uv, _EYE_HZ, _MUSCLE_HZ)))


def _spectrogram(signal_uv: Floats) -> tuple[Floats, Floats]:
    """The frequencies, 1 Hz apart, and the density (frequencies, frames) in µV²/Hz."""
    frequencies_hz, _, density = scipy.signal.spectrogram(
        signal_uv, ENGINE_RATE_HZ, "hann", ENGINE_RATE_HZ, ENGINE_RATE_HZ // 2
    )
    return frequencies_hz, density


def _band_powers(signal_uv: Floats, *bands_hz: tuple[float, float]) -> Floats:
    frequencies_hz, density = _spectrogram(signal_uv)
    spectrum = density.mean(axis=1)
    return np.array(
        [
            spectrum[(frequencies_hz >= low) & (frequencies_hz < high)].sum()
            for low, high in bands_hz
        ]
    )
