"""The filters and spectra that published feature sets ask for, within one finished epoch."""

from functools import cache

import numpy as np
import scipy.signal

from rtstage.core.arrays import ENGINE_RATE_HZ, Floats

TINY = 1e-12
DYADIC_RATE_HZ = 128  # at which the levels' edges are whole powers of two
BAND_PASS = (5, 0.5, 45.0)  # order, and edges in Hz


def butterworth(signal_uv: Floats, order: int, low_hz: float | None, high_hz: float) -> Floats:
    """A band-pass, or a low-pass where `low_hz` is None. Run both ways, so nothing shifts."""
    sections = _design(order, low_hz, high_hz)
    # A second of mirrored signal keeps the high-pass from ringing at the epoch's ends.
    filtered = scipy.signal.sosfiltfilt(sections, signal_uv, padtype="even", padlen=ENGINE_RATE_HZ)
    return np.ascontiguousarray(filtered)


def resampled(signal_uv: Floats, rate_hz: int) -> Floats:
    return np.asarray(
        scipy.signal.resample_poly(signal_uv, rate_hz, ENGINE_RATE_HZ, padtype="reflect")
    )


def crossing_rate(values: Floats) -> float:
    """Changes of sign a second."""
    return float(np.count_nonzero(np.diff(values > 0))) * ENGINE_RATE_HZ / len(values)


@cache
def _design(order: int, low_hz: float | None, high_hz: float) -> Floats:
    edges_hz, kind = (high_hz, "lowpass") if low_hz is None else ((low_hz, high_hz), "bandpass")
    return np.asarray(scipy.signal.butter(order, edges_hz, kind, fs=ENGINE_RATE_HZ, output="sos"))


def spectrogram(signal_uv: Floats) -> tuple[Floats, Floats]:
    """The frequencies, 1 Hz apart, and the density (frequencies, frames) in µV²/Hz."""
    frequencies_hz, _, density = scipy.signal.spectrogram(
        signal_uv, ENGINE_RATE_HZ, "hann", ENGINE_RATE_HZ, ENGINE_RATE_HZ // 2
    )
    return frequencies_hz, density


def band_powers(signal_uv: Floats, *bands_hz: tuple[float, float]) -> Floats:
    frequencies_hz, density = spectrogram(signal_uv)
    spectrum = density.mean(axis=1)
    return np.array(
        [
            spectrum[(frequencies_hz >= low) & (frequencies_hz < high)].sum()
            for low, high in bands_hz
        ]
    )
