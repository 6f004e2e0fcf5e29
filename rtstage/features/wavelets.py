"""The wavelet feature sets of the published methods, computed with PyWavelets."""

from itertools import pairwise

import numpy as np
import pywt

from rtstage.features.base import FeatureSet
from rtstage.features.conditioning import TINY, butterworth, crossing_rate, resampled
from rtstage.result import ENGINE_RATE_HZ, Floats, Seconds

_DYADIC_RATE_HZ = 128  # at which the levels' edges are whole powers of two

_CWT_BANDS_HZ = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 14),
    "beta": (14, 30),
    "gamma": (30, 45),
}
_CWT_STEPS = 6  # frequencies a band
_MORLET = "cmor1.5-1.0"

_PACKET_LEVELS = 8
_PACKET_BANDS_HZ = {
    "delta": (0.25, 3.5),
    "theta": (4, 7),
    "alpha": (8, 13),
    "spindle": (12, 14),
    "beta": (14, 30),
}
_MODWT_LEVELS = 5
_DETAIL_LEVELS = range(2, 8)  # 16-32 Hz down to 0.5-1 Hz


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
        self._scales = ENGINE_RATE_HZ / centres_hz.ravel()

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        x = butterworth(signal_uv, 5, 0.5, 45.0)
        coefficients = pywt.cwt(x, self._scales, _MORLET, method="fft")[0]
        magnitudes = np.abs(coefficients).reshape(len(_CWT_BANDS_HZ), _CWT_STEPS, -1)
        powers = (magnitudes**2).mean(axis=2) * np.diff(self._edges_hz) / ENGINE_RATE_HZ
        columns = []
        for course, power, edges_hz in zip(
            magnitudes.mean(axis=1), powers, self._edges_hz, strict=True
        ):
            mean, total = course.mean(), power.sum()
            edge_hz = np.interp(0.95 * total, np.cumsum([0, *power]), edges_hz)
            share = total / (powers.sum() + TINY)
            columns += [mean, course.var(), crossing_rate(course - mean), total, share, edge_hz]
        return np.array(columns)


class PacketFeatures(FeatureSet):
    """Of db2 wavelet packets 0.25 Hz wide, gathered into bands."""

    names = (
        *(
            f"packets_{band}_{measure}"
            for band in _PACKET_BANDS_HZ
            for measure in ("sd", "energy", "magnitude")
        ),
        *(f"packets_{lower}_over_{upper}" for lower, upper in pairwise(_PACKET_BANDS_HZ)),
        "packets_total_energy",
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        packets = packets_by_frequency(resampled(signal_uv, _DYADIC_RATE_HZ))
        per_hz = 2 * len(packets) / _DYADIC_RATE_HZ
        bands = [
            packets[round(low_hz * per_hz) : round(high_hz * per_hz)]
            for low_hz, high_hz in _PACKET_BANDS_HZ.values()
        ]
        measures = np.array([(c.std(), np.sum(c**2), np.abs(c).mean()) for c in bands])
        ratios = measures[:-1, 2] / (measures[1:, 2] + TINY)
        return np.array([*measures.ravel(), *ratios, measures[:, 1].sum()])


def packets_by_frequency(signal_uv: Floats) -> Floats:
    """(packets, coefficients). A level is split in one call, far faster than node by node."""
    packets = signal_uv[None]
    for _ in range(_PACKET_LEVELS):
        halves = np.stack(pywt.dwt(packets, "db2", mode="periodization"), axis=1)
        halves[1::2] = halves[1::2, ::-1]  # every other packet's spectrum is mirrored
        packets = halves.reshape(-1, halves.shape[2])
    return packets


class ModwtFeatures(FeatureSet):
    """Of each level of a five-level db4 maximal-overlap transform."""

    names = tuple(
        f"modwt_{level}_{measure}"
        for level in ("a5", "d5", "d4", "d3", "d2", "d1")
        for measure in ("power", "share", "magnitude", "sd")
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        x = butterworth(signal_uv, 5, 0.5, 45.0)
        padded = np.pad(x, (0, -len(x) % 2**_MODWT_LEVELS), "symmetric")
        levels = np.array(pywt.swt(padded, "db4", _MODWT_LEVELS, trim_approx=True, norm=True))
        levels = levels[:, : len(x)]
        power = (levels**2).mean(axis=1)
        measures = power, power / (power.sum() + TINY), np.abs(levels).mean(axis=1), levels.std(1)
        return np.column_stack(measures).ravel()


class DetailFeatures(FeatureSet):
    """Of the db4 detail levels from 32 Hz down to 0.5 Hz. The mean is of the magnitudes."""

    names = tuple(
        f"details_d{level}_{measure}"
        for level in _DETAIL_LEVELS
        for measure in ("mean", "power", "sd")
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        approximation = resampled(signal_uv, _DYADIC_RATE_HZ)
        columns = []
        for level in range(1, _DETAIL_LEVELS.stop):
            approximation, detail = pywt.dwt(approximation, "db4")
            if level in _DETAIL_LEVELS:
                columns += [np.abs(detail).mean(), np.mean(detail**2), detail.std()]
        return np.array(columns)
