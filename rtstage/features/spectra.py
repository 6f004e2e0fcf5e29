"""Short-time Fourier and Welch band shares. Each frame is transformed as its last second ends."""

import math
from functools import partial

import numpy as np

from rtstage.core.arrays import Floats, Integers, Seconds
from rtstage.core.fusion import BoundCall, fusable
from rtstage.core.kernel import aligned, plus, subroutine
from rtstage.features.sets import KernelFeatureSet

_SECOND = 100  # samples
_STFT_FRAME, _WELCH_FRAME = 2 * _SECOND, 4 * _SECOND
_STFT_BANDS = np.array([(1, 8), (8, 16), (16, 26), (26, 60), (60, 90)])  # bins of 0.5 Hz, inclusive
_WELCH_EDGES = np.array([2, 16, 32, 48, 64, 120])  # in bins of 0.25 Hz
_STFT_BINS = 101
_BINS = 128  # that are computed; a round number spares the vector loop a scalar tail
_TINY = 1e-30


def _transform(length: int, offset: float, scale: float) -> tuple[Floats, Floats]:
    """A raised-cosine window, and a workspace for `_power_spectrum`."""
    cosines = np.cos(2 * np.pi * np.arange(length) / length)
    workspace = aligned(np.zeros((5, _BINS)))
    workspace[:2, : _BINS // 2] = 2 * cosines[:_BINS].reshape(-1, 2).T
    return scale * (offset - (1 - offset) * cosines), workspace


class StftFeatures(KernelFeatureSet):
    """From the mean power P of 2 s Hann frames, one a second, zero-padded at both ends.

    Each band's share of ΣP; −Σ q·ln(q + 1e-12) with q = P/(ΣP + 1); the 95% edge in Hz.
    """

    names = tuple(
        f"stft_{name}" for name in ("delta", "theta", "alpha", "beta", "gamma", "entropy", "edge95")
    )
    works_ahead = True

    def call(self, signal_uv: Floats, seconds: Seconds, fresh: Integers, out: Floats) -> BoundCall:
        hann = _transform(_STFT_FRAME, 0.5, 2 / _STFT_FRAME)  # scaled as scipy's `stft` does
        return partial(_stft, signal_uv, fresh, *hann, np.empty(_STFT_FRAME), np.zeros(_BINS), out)


class WelchFeatures(KernelFeatureSet):
    """Each band's share of 0.5-30 Hz, in the median spectrum of half-overlapping 4 s frames."""

    names = tuple(f"welch_{name}" for name in ("delta", "theta", "alpha", "sigma", "beta"))
    works_ahead = True

    def call(self, signal_uv: Floats, seconds: Seconds, fresh: Integers, out: Floats) -> BoundCall:
        hamming, ranked = (
            _transform(_WELCH_FRAME, 0.54, 1),
            aligned(np.zeros((self.epoch_seconds // 2 - 1, _BINS))),
        )
        return partial(_welch, signal_uv, fresh, *hamming, np.empty(_WELCH_FRAME), ranked, out)


@fusable
def _stft(
    signal_uv: Floats,
    fresh: Integers,
    window: Floats,
    workspace: Floats,
    frame: Floats,
    summed: Floats,
    out: Floats,
) -> None:
    is_whole = fresh[1] // 4 * _SECOND == len(signal_uv)
    for centre in range(fresh[0] // 4, fresh[1] // 4 + is_whole):
        for half in range(2):
            first = (centre - 1 + half) * _SECOND
            is_inside = 0 <= first < len(signal_uv)
            samples, at = signal_uv[first * is_inside :], np.uint64(half * _SECOND)
            for i in range(_SECOND):
                frame[at + np.uint64(i)] = samples[i] * window[at + np.uint64(i)] * is_inside
        _power_spectrum(frame, workspace)
        for k in range(_BINS):
            summed[k] = workspace[-1, k] + (summed[k] if centre else 0.0)
    if not is_whole:
        return
    total = running = entropy = 0.0
    for k in range(_STFT_BINS):
        total += summed[k]
    for band in range(len(_STFT_BANDS)):
        power = 0.0
        for k in range(_STFT_BANDS[band, 0], _STFT_BANDS[band, 1] + 1):
            power += summed[k]
        out[band] = power / (total + _TINY)
    edge_hz = 0.0
    for k in range(_STFT_BINS):
        share = summed[k] / (total + len(signal_uv) // _SECOND + 1)
        entropy -= share * math.log(share + 1e-12)
        edge_hz = k / 2 if running < 0.95 * total else edge_hz
        running += summed[k]
    out[len(_STFT_BANDS)], out[len(_STFT_BANDS) + 1] = entropy, edge_hz


@fusable
def _welch(
    signal_uv: Floats,
    fresh: Integers,
    window: Floats,
    workspace: Floats,
    frame: Floats,
    ranked: Floats,
    out: Floats,
) -> None:
    """Keeps each bin's powers in order, so that the median costs nothing at the end."""
    for index in range(max(fresh[0] // 8 - 1, 0), fresh[1] // 8 - 1):
        samples = signal_uv[index * 2 * _SECOND :]
        total = 0.0
        for i in range(_WELCH_FRAME):
            total = plus(total, samples[i])
        for i in range(_WELCH_FRAME):
            frame[i] = (samples[i] - total / _WELCH_FRAME) * window[i]
        _power_spectrum(frame, workspace)
        power = workspace[-1]
        for rank in range(index + 1):
            row = ranked[rank]
            for k in range(_BINS):
                held, new = row[k] if rank < index else np.inf, power[k]
                row[k], power[k] = (held, new) if held < new else (new, held)
    if fresh[1] // 4 * _SECOND < len(signal_uv):
        return
    below, above = ranked[(len(ranked) - 1) // 2], ranked[len(ranked) // 2]
    total = _TINY
    for band in range(len(out)):
        area = 0.0
        for k in range(_WELCH_EDGES[band], _WELCH_EDGES[band + 1]):
            area += below[k] + above[k] + below[k + 1] + above[k + 1]
        out[band] = area
        total += area
    for band in range(len(out)):
        out[band] /= total


@subroutine
def _power_spectrum(frame: Floats, workspace: Floats) -> None:
    """Leaves |DFT|² in the last row, by Goertzel's recursion for many bins at once.

    Even bins need only the sum of the frame's halves, and odd bins their difference. numba has no
    FFT, and at these lengths this is ten times as fast as a call of NumPy's.
    """
    half, last, before = len(frame) // 2, workspace[2], workspace[3]
    for parity in range(2):
        twice_cosine, sign = workspace[parity], 1 - 2 * parity
        for k in range(_BINS // 2):
            last[k] = before[k] = 0.0
        for step in range(half // 4):
            near, far = frame[4 * step :], frame[half + 4 * step :]
            x0, x1 = near[0] + sign * far[0], near[1] + sign * far[1]
            x2, x3 = near[2] + sign * far[2], near[3] + sign * far[3]
            for k in range(_BINS // 2):
                c, s = twice_cosine[k], last[k]
                s0 = x0 - before[k] + c * s
                s1 = x1 - s + c * s0
                before[k] = s2 = x2 - s0 + c * s1
                last[k] = x3 - s1 + c * s2
        for k in range(_BINS // 2):
            power = last[k] ** 2 + before[k] ** 2 - twice_cosine[k] * last[k] * before[k]
            workspace[4, 2 * k + parity] = max(power, 0.0)
