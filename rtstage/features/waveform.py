"""Feature sets of the samples themselves: their statistics and their autoregression."""

import numpy as np
import scipy.linalg

from rtstage.features.base import FeatureSet
from rtstage.features.conditioning import TINY, butterworth, crossing_rate
from rtstage.features.seconds import hjorth
from rtstage.result import Floats, Seconds

_BAND_PASS = (5, 0.5, 45.0)  # order, and edges in Hz
_YULE_ORDER = 7


class TimeFeatures(FeatureSet):
    """Of the band-passed epoch. Zero crossings are counted a second."""

    names = tuple(
        f"time_{name}"
        for name in ("mean", "sd", "minimum", "maximum", "crossings", "mobility", "complexity")
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        x = butterworth(signal_uv, *_BAND_PASS)
        return np.array([x.mean(), x.std(), x.min(), x.max(), crossing_rate(x), *hjorth(x)[1:]])


class YuleWalkerFeatures(FeatureSet):
    """a[k] of x[n] = Σ a[k]·x[n-k] + noise, from the band-passed epoch's autocorrelation."""

    names = tuple(f"yule_{lag + 1}" for lag in range(_YULE_ORDER))

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        x = butterworth(signal_uv, *_BAND_PASS)
        x -= x.mean()
        lags = np.array([x[lag:] @ x[: len(x) - lag] for lag in range(_YULE_ORDER + 1)])
        lags[0] += TINY
        return np.asarray(scipy.linalg.solve_toeplitz(lags[:-1], lags[1:]))


class ShapeFeatures(FeatureSet):
    """The distribution of the band-passed samples. The entropy is of √n equal bins, in nats."""

    names = tuple(
        f"shape_{name}" for name in ("p25", "p50", "p75", "skewness", "kurtosis", "span", "entropy")
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        x = butterworth(signal_uv, *_BAND_PASS)
        z = (x - x.mean()) / (x.std() + TINY)
        counts = np.histogram(z, round(len(z) ** 0.5))[0]
        shares = counts[counts > 0] / len(z)
        squares = z * z
        moments = np.mean(squares * z), np.mean(squares * squares) - 3
        entropy = -shares @ np.log(shares)
        return np.array([*np.percentile(x, (25, 50, 75)), *moments, np.ptp(x), entropy])
