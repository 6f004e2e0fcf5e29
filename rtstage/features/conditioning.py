"""The extra filtering that published feature sets ask for, within one finished epoch."""

from functools import cache

import numpy as np
import scipy.signal

from rtstage.result import ENGINE_RATE_HZ, Floats

TINY = 1e-12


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
