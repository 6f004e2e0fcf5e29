"""Short-time Fourier and Welch band shares. Each frame is transformed as its last second ends.

numba has no FFT. With this one the columns are 10 times as fast as with NumPy's, frame by frame.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arrays import Floats, Seconds
from rtstage.core.kernel import kernel
from rtstage.features.sets import FeatureSet

Complexes = NDArray[np.complex128]

_SECOND = 100  # samples
_STFT_FRAME, _WELCH_FRAME = 2 * _SECOND, 4 * _SECOND
_STFT_BANDS = ((1, 8), (8, 16), (16, 26), (26, 60), (60, 90))  # in bins of 0.5 Hz, inclusive
_WELCH_BANDS = ((2, 16), (16, 32), (32, 48), (48, 64), (64, 120))  # in bins of 0.25 Hz
_STFT_BINS, _WELCH_BINS = 101, 121
_TINY = 1e-30

_STFT_ROOTS = np.exp(-2j * np.pi * np.arange(_STFT_FRAME) / _STFT_FRAME)
_WELCH_ROOTS = np.exp(-2j * np.pi * np.arange(_WELCH_FRAME) / _WELCH_FRAME)
_HANN = (0.5 - 0.5 * _STFT_ROOTS.real) / (_STFT_FRAME / 2)  # scaled as scipy's `stft` does
_HAMMING = 0.54 - 0.46 * _WELCH_ROOTS.real
_COS1, _SIN1 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COS2, _SIN2 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)


class StftFeatures(FeatureSet):
    """From the mean power P of 2 s Hann frames, one a second, zero-padded at both ends.

    Each band's share of ΣP; −Σ q·ln(q + 1e-12) with q = P/(ΣP + 1); the 95% edge in Hz.
    """

    names = tuple(
        f"stft_{name}" for name in ("delta", "theta", "alpha", "beta", "gamma", "entropy", "edge95")
    )

    def __init__(self, epoch_seconds: int) -> None:
        super().__init__(epoch_seconds)
        self._power = np.zeros(_STFT_BINS)

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        power = np.empty(_STFT_BINS)
        _add_stft_frames(signal_uv, 0, self.epoch_seconds, power)
        return _stft_columns(power, self.epoch_seconds + 1)

    def prepare(self, signal_uv: Floats, seconds_done: int) -> None:
        _add_stft_frames(signal_uv, seconds_done, self.epoch_seconds, self._power)

    def finish(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        return _stft_columns(self._power, self.epoch_seconds + 1)


class WelchFeatures(FeatureSet):
    """Each band's share of 0.5-30 Hz, in the median spectrum of half-overlapping 4 s frames."""

    names = tuple(f"welch_{name}" for name in ("delta", "theta", "alpha", "sigma", "beta"))

    def __init__(self, epoch_seconds: int) -> None:
        super().__init__(epoch_seconds)
        self._ranked = np.zeros((epoch_seconds // 2 - 1, _WELCH_BINS))

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        ranked = np.empty_like(self._ranked)
        _add_welch_frames(signal_uv, 0, ranked)
        return _welch_columns(ranked)

    def prepare(self, signal_uv: Floats, seconds_done: int) -> None:
        _add_welch_frames(signal_uv, seconds_done, self._ranked)

    def finish(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        return _welch_columns(self._ranked)


@kernel
def _add_stft_frames(signal_uv: Floats, done: int, epoch_seconds: int, total: Floats) -> None:
    if done == 0:
        total[:] = 0.0
    seconds = len(signal_uv) // _SECOND
    frame, power = np.empty(_STFT_FRAME), np.empty(_STFT_BINS)
    spare = np.empty(_STFT_FRAME // 2, np.complex128)
    for centre in range(done, seconds + (seconds == epoch_seconds)):
        for half in range(2):
            second = centre - 1 + half
            part = frame[half * _SECOND : (half + 1) * _SECOND]
            if 0 <= second < seconds:
                samples, window = signal_uv[second * _SECOND :], _HANN[half * _SECOND :]
                for i in range(_SECOND):
                    part[i] = samples[i] * window[i]
            else:
                part[:] = 0.0
        power_spectrum(frame, _STFT_ROOTS, spare, power)
        for k in range(_STFT_BINS):
            total[k] += power[k]


@kernel
def _stft_columns(summed: Floats, frames: int) -> Floats:
    columns = np.zeros(len(_STFT_BANDS) + 2)
    total = 0.0
    for k in range(_STFT_BINS):
        total += summed[k]
    for band, (low, high) in enumerate(_STFT_BANDS):
        for k in range(low, high + 1):
            columns[band] += summed[k] / (total + _TINY)
    running = 0.0
    for k in range(_STFT_BINS):
        share = summed[k] / (total + frames)
        columns[-2] -= share * math.log(share + 1e-12)
        if running < 0.95 * total:
            columns[-1] = k / 2
        running += summed[k]
    return columns


@kernel
def _add_welch_frames(signal_uv: Floats, done: int, ranked: Floats) -> None:
    """Keeps each bin's powers in order, so that the median costs nothing at the end."""
    frame, power = np.empty(_WELCH_FRAME), np.empty(_WELCH_BINS)
    spare = np.empty(_WELCH_FRAME // 2, np.complex128)
    for index in range(max(done // 2 - 1, 0), len(signal_uv) // (2 * _SECOND) - 1):
        samples = signal_uv[index * 2 * _SECOND :]
        mean = 0.0
        for i in range(_WELCH_FRAME):
            mean += samples[i] / _WELCH_FRAME
        for i in range(_WELCH_FRAME):
            frame[i] = (samples[i] - mean) * _HAMMING[i]
        power_spectrum(frame, _WELCH_ROOTS, spare, power)
        for rank in range(index):
            for k in range(_WELCH_BINS):
                held, new = ranked[rank, k], power[k]
                ranked[rank, k] = held if held < new else new
                power[k] = new if held < new else held
        for k in range(_WELCH_BINS):
            ranked[index, k] = power[k]


@kernel
def _welch_columns(ranked: Floats) -> Floats:
    below, above = ranked[(len(ranked) - 1) // 2], ranked[len(ranked) // 2]
    columns = np.zeros(len(_WELCH_BANDS))
    total = _TINY
    for band, (low, high) in enumerate(_WELCH_BANDS):
        for k in range(low, high):
            columns[band] += below[k] + above[k] + below[k + 1] + above[k + 1]
        total += columns[band]
    for band in range(len(columns)):
        columns[band] /= total
    return columns


@kernel
def power_spectrum(frame: Floats, roots: Complexes, spare: Complexes, power: Floats) -> None:
    """The first len(power) bins of |FFT(frame)|². Overwrites `frame`.

    Sample pairs go through a complex Stockham FFT of half the length, which must be 2^a·5^b.
    `roots` are the len(frame)-th roots of unity.
    """
    source, target = frame.view(np.complex128), spare
    size = len(source)
    length, stride = size, 1
    while length > 1:
        if length % 5 == 0:
            radix = 5
            _radix5(source, target, roots, length // 5, stride)
        else:
            radix = 2
            _radix2(source, target, roots, length // 2, stride)
        source, target = target, source
        length, stride = length // radix, stride * radix
    for k in range(len(power)):
        direct = source[k if k < size else 0]
        mirror = source[size - k if k else 0].conjugate()
        odd = (direct - mirror) * roots[k]
        even = direct + mirror
        power[k] = 0.25 * ((even.real + odd.imag) ** 2 + (even.imag - odd.real) ** 2)


@kernel
def _radix2(x: Complexes, y: Complexes, roots: Complexes, groups: int, stride: int) -> None:
    at = np.uint64  # an unsigned index needs no test for wrapping round
    step = groups * stride
    for group in range(groups):
        root = roots[at(2 * group * stride)]
        for i in range(group * stride, (group + 1) * stride):
            a, b = x[at(i)], x[at(i + step)]
            out = i + group * stride
            y[at(out)] = a + b
            y[at(out + stride)] = (a - b) * root


@kernel
def _radix5(x: Complexes, y: Complexes, roots: Complexes, groups: int, stride: int) -> None:
    at = np.uint64
    step = groups * stride
    for group in range(groups):
        turn = 2 * group * stride
        root1, root2 = roots[at(turn)], roots[at(2 * turn)]
        root3, root4 = roots[at(3 * turn)], roots[at(4 * turn)]
        for i in range(group * stride, (group + 1) * stride):
            a, b, c = x[at(i)], x[at(i + step)], x[at(i + 2 * step)]
            d, e = x[at(i + 3 * step)], x[at(i + 4 * step)]
            outer, inner, outer_gap, inner_gap = b + e, c + d, b - e, c - d
            near = a + _mix(_COS1, outer, _COS2, inner)
            far = a + _mix(_COS2, outer, _COS1, inner)
            near_turn = _mix(_SIN1, outer_gap, _SIN2, inner_gap)
            far_turn = _mix(_SIN2, outer_gap, -_SIN1, inner_gap)
            near_turn = complex(near_turn.imag, -near_turn.real)
            far_turn = complex(far_turn.imag, -far_turn.real)
            out = i + 4 * group * stride
            y[at(out)] = a + outer + inner
            y[at(out + stride)] = (near + near_turn) * root1
            y[at(out + 2 * stride)] = (far + far_turn) * root2
            y[at(out + 3 * stride)] = (far - far_turn) * root3
            y[at(out + 4 * stride)] = (near - near_turn) * root4


@kernel
def _mix(p: float, a: complex, q: float, b: complex) -> complex:
    """p·a + q·b, without promoting p and q to complex."""
    return complex(p * a.real + q * b.real, p * a.imag + q * b.imag)
