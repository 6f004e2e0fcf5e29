"""Short-time Fourier and Welch band shares. Each frame is transformed as its last second ends."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arithmetic import larger, multiply_add, plus, smaller
from rtstage.core.arrays import Floats, Integers, Seconds
from rtstage.core.fusion import BoundCall, fusable
from rtstage.core.kernel import aligned, subroutine
from rtstage.features.sets import KernelFeatureSet

_SECOND = 100  # samples
_STFT_FRAME, _WELCH_FRAME = 2 * _SECOND, 4 * _SECOND
_STFT_BANDS = np.array([(1, 8), (8, 16), (16, 26), (26, 60), (60, 90)])  # bins of 0.5 Hz, inclusive
_WELCH_EDGES = np.array([2, 16, 32, 48, 64, 120])  # in bins of 0.25 Hz
_STFT_BINS = 101
_WELCH_BINS = 128  # that are ranked; a round number spares the vector loop a scalar tail
_TINY = 1e-30

# For the even or the odd bins: 2·cos(ω), 2·cos(2ω), and the last two values of the recursions over
# the even and the odd samples. In a record, the compiler can see that they do not overlap.
_ROWS = ("single", "double", "even", "odd", "even_before", "odd_before")
_LANES = 64
_GOERTZEL = np.dtype([(name, "f8", (_LANES,)) for name in _ROWS])
Goertzel = NDArray[np.void]


def _transform(length: int, offset: float, scale: float) -> tuple[Floats, Floats, Goertzel, Floats]:
    """A raised-cosine window, then room for the arguments of `_power_spectrum`."""
    window = scale * (offset - (1 - offset) * np.cos(2 * np.pi * np.arange(length) / length))
    radians = 2 * np.pi * np.arange(2 * _LANES).reshape(-1, 2).T / length
    goertzel = aligned(np.zeros(2, _GOERTZEL))
    goertzel["single"], goertzel["double"] = 2 * np.cos(radians), 2 * np.cos(2 * radians)
    return window, np.empty(length), goertzel, aligned(np.zeros(length // 2 + 1))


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
        return partial(_stft, signal_uv, fresh, *hann, np.zeros(_STFT_BINS), out)


class WelchFeatures(KernelFeatureSet):
    """Each band's share of 0.5-30 Hz, in the median spectrum of half-overlapping 4 s frames."""

    names = tuple(f"welch_{name}" for name in ("delta", "theta", "alpha", "sigma", "beta"))
    works_ahead = True

    def call(self, signal_uv: Floats, seconds: Seconds, fresh: Integers, out: Floats) -> BoundCall:
        hamming, ranked = (
            _transform(_WELCH_FRAME, 0.54, 1),
            aligned(np.zeros((self.epoch_seconds // 2 - 1, _WELCH_BINS))),
        )
        return partial(_welch, signal_uv, fresh, *hamming, ranked, out)


@fusable
def _stft(
    signal_uv: Floats,
    fresh: Integers,
    window: Floats,
    frame: Floats,
    goertzel: Goertzel,
    power: Floats,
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
        _power_spectrum(frame, goertzel, power)
        for k in range(_STFT_BINS):
            summed[k] = power[k] + (summed[k] if centre else 0.0)
    if not is_whole:
        return
    total = running = entropy = 0.0
    for k in range(_STFT_BINS):
        total += summed[k]
    for band in range(len(_STFT_BANDS)):
        in_band = 0.0
        for k in range(_STFT_BANDS[band, 0], _STFT_BANDS[band, 1] + 1):
            in_band += summed[k]
        out[band] = in_band / (total + _TINY)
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
    frame: Floats,
    goertzel: Goertzel,
    power: Floats,
    ranked: Floats,
    out: Floats,
) -> None:
    """Keeps each bin's powers in order, so that the median costs nothing at the end."""
    for index in range(larger(fresh[0] // 8 - 1, 0), fresh[1] // 8 - 1):
        samples = signal_uv[index * 2 * _SECOND :]
        total = 0.0
        for i in range(_WELCH_FRAME):
            total = plus(total, samples[i])
        for i in range(_WELCH_FRAME):
            frame[i] = (samples[i] - total / _WELCH_FRAME) * window[i]
        _power_spectrum(frame, goertzel, power)
        for rank in range(index + 1):
            row = ranked[rank]
            for k in range(_WELCH_BINS):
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
def _power_spectrum(frame: Floats, goertzel: Goertzel, power: Floats) -> None:
    """|DFT|², by Goertzel's recursion for many bins at once. It spoils the frame.

    Even bins need only the sum of the frame's halves, and odd bins their difference. The even and
    the odd samples have a recursion each, and the two give both a bin and its mirror image about a
    quarter of the rate. numba has no FFT, and this is 15 times as fast as a call of NumPy's.
    """
    at, half = np.uint64, len(frame) // 2
    bins = half // 4 + 1  # of one parity, up to the mirror
    lanes = smaller((bins + 7) // 8 * 8, _LANES)
    front, back = frame[:half], frame[half:]
    for i in range(half):
        front[i], back[i] = front[i] + back[i], front[i] - back[i]
    for parity in range(2):
        state = goertzel[parity]
        doubles, evens, odds = state["double"], state["even"], state["odd"]
        evens_before, odds_before = state["even_before"], state["odd_before"]
        for k in range(_LANES):
            evens[k] = odds[k] = evens_before[k] = odds_before[k] = 0.0
        for step in range(half // 10):
            x = frame[parity * half + 10 * step :]
            ten = x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8], x[9]
            for k in range(lanes):
                c, even, odd = doubles[k], evens[k], odds[k]
                even_before, odd_before = evens_before[k], odds_before[k]
                for i in range(5):
                    even, even_before = multiply_add(c, even, ten[2 * i] - even_before), even
                    odd, odd_before = multiply_add(c, odd, ten[2 * i + 1] - odd_before), odd
                evens[k], odds[k] = even, odd
                evens_before[k], odds_before[k] = even_before, odd_before
        for k in range(lanes):
            c, even, odd = doubles[k], evens[k], odds[k]
            even_before, odd_before = evens_before[k], odds_before[k]
            own = even * (even - c * even_before) + even_before * even_before
            own += odd * (odd - c * odd_before) + odd_before * odd_before
            cross = odd * (even - even_before) + odd_before * (even_before - (c - 1) * even)
            cross *= state["single"][k]
            evens[k], odds[k] = larger(own + cross, 0.0), larger(own - cross, 0.0)
        for k in range(bins):
            power[at(2 * k + parity)], power[at(half - 2 * k - parity)] = evens[k], odds[k]
