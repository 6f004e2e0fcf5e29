"""Spindles and arousals: stretches in which a band stands above its own background."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtstage.features.events.streaming import (
    Background,
    Candidate,
    Envelope,
    Mask,
    Runs,
    Trace,
    samples,
)
from rtstage.result import Floats

_SIGMA_HZ, _BELOW_SIGMA_HZ, _ABOVE_SIGMA_HZ = (11, 16), (7, 10.5), (18, 35)
_SPINDLE_S = (0.5, 3.0)
_AROUSAL_BANDS_HZ = ((5, 11), (17, 40))
_AROUSAL_S = (3.0, 30.0)
_AROUSAL_EDGE, _AROUSAL_MEDIAN = 1.5, 2.2
_CALM_S = 10.0


class SpindleThresholds(NamedTuple):
    """Ratios of the sigma envelope."""

    edge: float = 2.0  # to its background, throughout the spindle
    peak: float = 2.5  # to its background, at the highest point
    purity: float = 1.4  # to the bands on either side, which rules out alpha and muscle


class Spindles:
    def __init__(self, thresholds: SpindleThresholds) -> None:
        self._thresholds = thresholds
        self._envelopes = [
            Envelope(band_hz, delay_s=0.3, smoothing_s=0.2)
            for band_hz in (_SIGMA_HZ, _BELOW_SIGMA_HZ, _ABOVE_SIGMA_HZ)
        ]
        self._bands = [Trace(_SPINDLE_S[1]) for _ in self._envelopes]
        self._ratio = Trace(_SPINDLE_S[1])
        self._background = Background(30)
        self._runs = Runs()

    def process(self, signal_uv: Floats, usable: Mask) -> Iterator[Candidate]:
        amplitudes_uv = [envelope.process(signal_uv) for envelope in self._envelopes]
        for band, amplitude_uv in zip(self._bands, amplitudes_uv, strict=True):
            band.extend(amplitude_uv)
        ratio = amplitudes_uv[0] / self._background.process(amplitudes_uv[0], usable)
        self._ratio.extend(ratio)
        edge, peak, purity = self._thresholds
        shortest, longest = map(samples, _SPINDLE_S)
        delay = self._envelopes[0].delay
        for raised, start, stop in self._runs.process(ratio > edge):
            if not raised or not shortest <= stop - start <= longest:
                continue
            sigma, below, above = (band.between(start, stop) for band in self._bands)
            pure = sigma.sum() > purity * max(below.sum(), above.sum())
            if pure and self._ratio.between(start, stop).max() > peak:
                yield Candidate(stop + 1, "spindle", start - delay, stop - delay, 2 * sigma.max())


class Arousals:
    """Shifts to theta, alpha or fast activity. Whether the person slept is not judged here."""

    def __init__(self) -> None:
        self._bands = [
            (Envelope(band_hz, delay_s=0.2, smoothing_s=0.4), Background(60))
            for band_hz in _AROUSAL_BANDS_HZ
        ]
        self._ratio, self._amplitude_uv = Trace(_AROUSAL_S[1]), Trace(_AROUSAL_S[1])
        self._runs = Runs()
        self._calm_since = 0

    def process(self, signal_uv: Floats, usable: Mask) -> Iterator[Candidate]:
        ratio = amplitude_uv = np.zeros(len(signal_uv))
        for envelope, background in self._bands:
            band_uv = envelope.process(signal_uv)
            ratio = np.maximum(ratio, band_uv / background.process(band_uv, usable))
            amplitude_uv = np.maximum(amplitude_uv, band_uv)
        self._ratio.extend(ratio)
        self._amplitude_uv.extend(amplitude_uv)
        shortest, longest = map(samples, _AROUSAL_S)
        delay = self._bands[0][0].delay
        for raised, start, stop in self._runs.process(ratio > _AROUSAL_EDGE):
            if not raised or stop - start < shortest:
                continue
            brief = stop - start <= longest
            if brief and np.median(self._ratio.between(start, stop)) < _AROUSAL_MEDIAN:
                continue
            if brief and start - self._calm_since >= samples(_CALM_S):
                peak_uv = self._amplitude_uv.between(start, stop).max()
                yield Candidate(stop + 1, "arousal", start - delay, stop - delay, 2 * peak_uv)
            self._calm_since = stop
