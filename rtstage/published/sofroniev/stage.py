"""Time-domain, autoregressive and Morlet features, and a Gaussian HMM."""

import math

import numpy as np
import pywt
import scipy.fft
import scipy.linalg

from rtstage.core.arrays import ENGINE_RATE_HZ, Floats, Seconds
from rtstage.core.step import Part, Step
from rtstage.features.seconds import hjorth
from rtstage.features.sets import FeatureSet
from rtstage.published.common.conditioning import (
    BAND_PASS,
    TINY,
    butterworth,
    crossing_rate,
)
from rtstage.published.common.steps import Gaussians

_YULE_ORDER = 7
_CWT_BANDS_HZ = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 14),
    "beta": (14, 30),
    "gamma": (30, 45),
}
_CWT_STEPS = 6  # frequencies a band
_MORLET, _MORLET_HALF_WIDTH = "cmor1.5-1.0", 8


class TimeFeatures(FeatureSet):
    """Of the band-passed epoch. Zero crossings are counted a second."""

    names = tuple(
        f"time_{name}"
        for name in ("mean", "sd", "minimum", "maximum", "crossings", "mobility", "complexity")
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        x = butterworth(signal_uv, *BAND_PASS)
        return np.array([x.mean(), x.std(), x.min(), x.max(), crossing_rate(x), *hjorth(x)[1:]])


class YuleWalkerFeatures(FeatureSet):
    """a[k] of x[n] = Σ a[k]·x[n-k] + noise, from the band-passed epoch's autocorrelation."""

    names = tuple(f"yule_{lag + 1}" for lag in range(_YULE_ORDER))

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        x = butterworth(signal_uv, *BAND_PASS)
        x -= x.mean()
        lags = np.array([x[lag:] @ x[: len(x) - lag] for lag in range(_YULE_ORDER + 1)])
        lags[0] += TINY
        return np.asarray(scipy.linalg.solve_toeplitz(lags[:-1], lags[1:]))


class _MorletBank:
    """The transform as filters, designed once. A bank a band keeps the fast bands' FFTs short."""

    def __init__(self, centres_hz: Floats, samples: int) -> None:
        scales = ENGINE_RATE_HZ / centres_hz
        reach = math.ceil(_MORLET_HALF_WIDTH * scales.max()) + 2
        responses = pywt.cwt(np.eye(1, 2 * reach + 1, reach)[0], scales, _MORLET, method="fft")[0]
        self._kept = slice(reach, reach + samples)
        # What wraps round falls outside the part that is kept.
        length = scipy.fft.next_fast_len(max(samples + reach, 2 * reach + 1))
        self._spectra = scipy.fft.fft(responses, length)

    def measure(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean magnitude at each time, and the mean square at each frequency."""
        product = self._spectra * scipy.fft.fft(x, self._spectra.shape[1])
        magnitudes = np.abs(scipy.fft.ifft(product, overwrite_x=True)[:, self._kept])
        return magnitudes.mean(axis=0), np.vecdot(magnitudes, magnitudes) / len(x)


class CwtFeatures(FeatureSet):
    """Of a Morlet transform: each band's magnitude over time, its power, and its 95% edge."""

    names = tuple(
        f"cwt_{band}_{measure}"
        for band in _CWT_BANDS_HZ
        for measure in ("mean", "variance", "crossings", "power", "share", "edge95")
    )

    def __init__(self, epoch_seconds: int) -> None:
        super().__init__(epoch_seconds)
        self._edges_hz = np.array([np.linspace(*b, _CWT_STEPS + 1) for b in _CWT_BANDS_HZ.values()])
        centres_hz = (self._edges_hz[:, 1:] + self._edges_hz[:, :-1]) / 2
        self._bands = [_MorletBank(hz, epoch_seconds * ENGINE_RATE_HZ) for hz in centres_hz]

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        x = butterworth(signal_uv, *BAND_PASS)
        courses, mean_squares = zip(*(band.measure(x) for band in self._bands), strict=True)
        powers = np.array(mean_squares) * np.diff(self._edges_hz) / ENGINE_RATE_HZ
        columns = []
        for course, power, edges_hz in zip(courses, powers, self._edges_hz, strict=True):
            mean, total = course.mean(), power.sum()
            edge_hz = np.interp(0.95 * total, np.cumsum([0, *power]), edges_hz)
            share = total / (powers.sum() + TINY)
            columns += [mean, course.var(), crossing_rate(course - mean), total, share, edge_hz]
        return np.array(columns)


class GaussianHmm(Step):
    """The forward step over hidden states, each of which stands for one class."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._emissions = Gaussians(part, inputs)
        states = self._emissions.count
        self._initial = part.take("initial", states)
        self._transitions = part.take("transitions", states, states)
        self._classes = part.take("classes", states, -1)  # a 1 in each row
        if min(self._initial.min(), self._transitions.min()) <= 0:
            raise ValueError("its HMM has probabilities that are not positive")
        self.outputs = self._classes.shape[1]

    def new_state(self) -> Floats:
        return self._initial.copy()

    def apply(self, rows: Floats, state: Floats) -> Floats:
        scores = self._emissions.log_densities(rows)
        posteriors = np.exp(scores - scores.max(axis=1, keepdims=True))
        for posterior in posteriors:
            posterior *= state
            posterior /= posterior.sum()
            state[:] = posterior @ self._transitions
        return np.asarray(posteriors @ self._classes)
