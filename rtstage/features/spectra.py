"""Short-time Fourier and Welch band shares. Each frame is transformed as its last second ends."""

import math

import numpy as np

from rtstage.core.arrays import ENGINE_RATE_HZ, Floats, Integers
from rtstage.core.kernel import kernel, multiply_adding, reduction, subroutine
from rtstage.features.sets import IncrementalSet

_STFT_FRAME_S, _WELCH_FRAME_S = 2, 4
_STFT_BANDS_HZ = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 45),
}
_WELCH_BANDS_HZ = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "sigma": (12, 16),
    "beta": (16, 30),
}
_SAMPLES_A_PASS = 10  # of Goertzel's recursion; it divides half of each frame
_TINY = 1e-30


def _raised_cosine(length_s: int, alpha: float) -> Floats:
    """A periodic window: Hann's where `alpha` is 0.5, and Hamming's where it is 0.54."""
    length = length_s * ENGINE_RATE_HZ
    return alpha - (1 - alpha) * np.cos(2 * np.pi * np.arange(length) / length)


def _band_bins(bands_hz: dict[str, tuple[float, int]], frame_s: int) -> Integers:
    """(bands, 2): the first and the last frequency bin of each."""
    return np.array([[round(hz * frame_s) for hz in band] for band in bands_hz.values()], np.int64)


def _twice_cosines(frame_s: int, bins: int) -> Floats:
    """(2, bins / 2): 2·cos(ω) of the even bins and of the odd ones, for at least so many bins."""
    numbers = np.arange(math.ceil(bins / 16) * 16).reshape(-1, 2).T  # in whole vectors of eight
    return np.ascontiguousarray(2 * np.cos(2 * np.pi * numbers / (frame_s * ENGINE_RATE_HZ)))


_HANN = _raised_cosine(_STFT_FRAME_S, 0.5)
_HANN /= _HANN.sum()  # as scipy's `stft` scales it
_HAMMING = _raised_cosine(_WELCH_FRAME_S, 0.54)
_STFT_BANDS = _band_bins(_STFT_BANDS_HZ, _STFT_FRAME_S)
_WELCH_BANDS = _band_bins(_WELCH_BANDS_HZ, _WELCH_FRAME_S)
_STFT_BINS, _WELCH_BINS = len(_HANN) // 2 + 1, int(_WELCH_BANDS.max()) + 1
_STFT_COSINES = _twice_cosines(_STFT_FRAME_S, _STFT_BINS)
_WELCH_COSINES = _twice_cosines(_WELCH_FRAME_S, _WELCH_BINS)


class StftFeatures(IncrementalSet):
    """From the mean power P of 2 s Hann frames, one a second, zero-padded at both ends.

    Each band's share of ΣP; −Σ q·ln(q + 1e-12) with q = P/(ΣP + 1); the 95% edge in Hz.
    """

    names = tuple(f"stft_{name}" for name in (*_STFT_BANDS_HZ, "entropy", "edge95"))

    def __init__(self, epoch_seconds: int) -> None:
        super().__init__(epoch_seconds)
        self._summed = np.zeros(_STFT_BINS)  # each bin's power, over the frames so far

    def advance(self, signal_uv: Floats, done: int, is_whole: bool, columns: Floats) -> None:
        _advance_stft(signal_uv, done, is_whole, _HANN, _STFT_COSINES, self._summed, columns)


@kernel
def _advance_stft(
    signal_uv: Floats,
    done: int,
    is_whole: bool,
    window: Floats,
    twice_cosines: Floats,
    summed: Floats,
    columns: Floats,
) -> None:
    hop = len(window) // 2
    # Frame n is centred on the start of second n. The first and the last are half padding.
    frames = len(signal_uv) // hop + (1 if is_whole else 0)
    starts = range((done // hop - 1) * hop, (frames - 1) * hop, hop)
    if done == 0:
        for k in range(len(summed)):
            summed[k] = 0.0
    for power in _periodograms(signal_uv, starts, window, twice_cosines, False):
        for k in range(len(summed)):
            summed[k] += power[k]
    if is_whole:
        _stft_columns(summed, frames, _STFT_BANDS, columns)


@subroutine
def _stft_columns(summed: Floats, frames: int, bands: Integers, columns: Floats) -> None:
    total = _sum(summed)
    for band in range(len(bands)):
        columns[band] = _sum(summed[bands[band, 0] : bands[band, 1] + 1]) / (total + _TINY)
    entropy = edge_hz = power_below = 0.0
    for k in range(len(summed)):
        share = (summed[k] / frames) / (total / frames + 1)
        entropy -= share * math.log(share + 1e-12)
        if power_below < 0.95 * total:
            edge_hz = k / _STFT_FRAME_S
        power_below += summed[k]
    columns[-2], columns[-1] = entropy, edge_hz


class WelchFeatures(IncrementalSet):
    """Each band's share of 0.5-30 Hz, in the median spectrum of half-overlapping 4 s frames."""

    names = tuple(f"welch_{name}" for name in _WELCH_BANDS_HZ)

    def __init__(self, epoch_seconds: int) -> None:
        super().__init__(epoch_seconds)
        frames = 2 * epoch_seconds // _WELCH_FRAME_S - 1
        self._ranked = np.zeros((frames, _WELCH_COSINES.size))  # each bin's powers, in rising order

    def advance(self, signal_uv: Floats, done: int, is_whole: bool, columns: Floats) -> None:
        _advance_welch(signal_uv, done, is_whole, _HAMMING, _WELCH_COSINES, self._ranked, columns)


@kernel
def _advance_welch(
    signal_uv: Floats,
    done: int,
    is_whole: bool,
    window: Floats,
    twice_cosines: Floats,
    ranked: Floats,
    columns: Floats,
) -> None:
    hop = len(window) // 2
    frames_done, frames = max(done // hop - 1, 0), len(signal_uv) // hop - 1
    starts = range(frames_done * hop, frames * hop, hop)
    for index, power in enumerate(_periodograms(signal_uv, starts, window, twice_cosines, True)):
        _insert(power, ranked, frames_done + index)
    if is_whole:
        _welch_columns(ranked, _WELCH_BANDS, columns)


@subroutine
def _insert(power: Floats, ranked: Floats, count: int) -> None:
    """Among the first `count` rows: a step of an insertion sort, in all bins at once."""
    for rank in range(count):
        for k in range(len(power)):
            held, new = ranked[rank, k], power[k]
            ranked[rank, k], power[k] = (held, new) if held < new else (new, held)
    for k in range(len(power)):
        ranked[count, k] = power[k]


@subroutine
def _welch_columns(ranked: Floats, bands: Integers, areas: Floats) -> None:
    median = np.empty(ranked.shape[1])
    for k in range(len(median)):
        median[k] = (ranked[(len(ranked) - 1) // 2, k] + ranked[len(ranked) // 2, k]) / 2
    for band in range(len(bands)):
        in_band = median[bands[band, 0] : bands[band, 1] + 1]
        areas[band] = _sum(in_band) - (in_band[0] + in_band[-1]) / 2  # the trapezium rule
    total = _sum(areas) + _TINY
    for band in range(len(areas)):
        areas[band] /= total


@subroutine
def _periodograms(
    signal_uv: Floats, starts: range, window: Floats, twice_cosines: Floats, remove_mean: bool
) -> Floats:
    """(frames, bins): |DFT|² of the frames that start there. Beyond the signal lie zeros.

    The even bins need only the sum of a frame's halves, and the odd bins their difference.
    """
    half, bins = len(window) // 2, twice_cosines.shape[1]
    powers = np.empty((len(starts), 2 * bins))
    folded, s1, s2 = np.empty((2, half)), np.empty(bins), np.empty(bins)
    for frame, start in enumerate(starts):
        middle = start + half
        early, late = signal_uv[max(start, 0) : middle], signal_uv[middle : middle + half]
        mean = (_sum(early) + _sum(late)) / len(window) if remove_mean else 0.0
        for i in range(half):
            a = (early[i] - mean) * window[i] if len(early) else 0.0
            b = (late[i] - mean) * window[half + i] if len(late) else 0.0
            folded[0, i], folded[1, i] = a + b, a - b
        for parity in range(2):
            c = twice_cosines[parity]
            _goertzel(folded[parity], c, s1, s2)
            for k in range(bins):
                power = s1[k] * s1[k] + s2[k] * s2[k] - c[k] * s1[k] * s2[k]
                powers[frame, 2 * k + parity] = max(power, 0.0)
    return powers


@multiply_adding
def _goertzel(x: Floats, twice_cosines: Floats, last: Floats, before: Floats) -> None:
    """Gives the last two values of s[n] = x[n] + 2·cos(ω)·s[n−1] − s[n−2], for each ω.

    numba has no FFT, and from cold caches NumPy's would add a third to the wait for a stage.
    """
    for k in range(len(twice_cosines)):
        last[k] = before[k] = 0.0
    for start in range(0, len(x), _SAMPLES_A_PASS):
        run = x[start:]
        for k in range(len(twice_cosines)):
            s1, s2 = last[k], before[k]
            for n in range(_SAMPLES_A_PASS):
                s1, s2 = twice_cosines[k] * s1 + (run[n] - s2), s1
            last[k], before[k] = s1, s2


@reduction
def _sum(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total
