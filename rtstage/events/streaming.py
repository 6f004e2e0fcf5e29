"""Parts that the detectors share. Each gives the same output however its input is split.

Positions count samples of the filtered 100 Hz signal from the start of the night.
"""

from bisect import bisect_left, insort
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arrays import ENGINE_RATE_HZ, Floats, Mask

_SETTLING_SECONDS = 3  # a background of fewer says too little


class Candidate(NamedTuple):
    """An event, before it is known whether its seconds were usable."""

    decided: int  # how many samples it took to know
    type: str
    start: int
    stop: int
    amplitude_uv: float


def samples(seconds: float) -> int:
    return round(seconds * ENGINE_RATE_HZ)


class Fir:
    """A linear-phase filter, whose output lags by `delay` samples."""

    def __init__(self, taps: NDArray[Any]) -> None:
        self.delay = len(taps) // 2
        self._taps = taps
        self._history = np.zeros(len(taps) - 1)

    def process(self, values: Floats) -> NDArray[Any]:
        line = np.concatenate((self._history, values))
        self._history = line[len(values) :]
        return np.convolve(line, self._taps, "valid")


def low_pass(cutoff_hz: float, delay_s: float) -> Floats:
    """Taps with unit gain at 0 Hz. A cutoff of 0 gives a weighted mean."""
    time_s = np.arange(-samples(delay_s), samples(delay_s) + 1) / ENGINE_RATE_HZ
    taps = np.sinc(2 * cutoff_hz * time_s) * np.kaiser(len(time_s), 4.0)
    return np.asarray(taps / taps.sum())


class Envelope:
    """The amplitude within a band, in µV, averaged over `smoothing_s`."""

    def __init__(self, band_hz: tuple[float, float], delay_s: float, smoothing_s: float) -> None:
        low_hz, high_hz = band_hz
        window = low_pass((high_hz - low_hz) / 2, delay_s)
        turns = np.exp(1j * np.pi * (low_hz + high_hz) * np.arange(len(window)) / ENGINE_RATE_HZ)
        taps = 2 * window * turns
        # Slow waves are a hundred times larger than what is looked for, and must not leak in.
        bell = low_pass(0, delay_s)
        self._band = Fir(taps - taps.sum() * bell)
        width = 2 * samples(smoothing_s / 2) + 1
        self._mean = Fir(np.full(width, 1 / width))
        self.delay = self._band.delay + self._mean.delay

    def process(self, signal_uv: Floats) -> Floats:
        return self._mean.process(np.abs(self._band.process(signal_uv)))


class Background:
    """The median, over the last `span_s` usable seconds, of each second's mean."""

    def __init__(self, span_s: int) -> None:
        self._span_s = span_s
        self._arrived: deque[float] = deque()
        self._ranked: list[float] = []
        self._open = np.empty(0)
        self._level = np.inf

    def process(self, values: Floats, usable: Mask) -> Floats:
        """The level that held at each sample; infinite until there is one.

        `usable` describes the seconds that these values complete.
        """
        line = np.concatenate((self._open, values))
        whole = len(usable) * ENGINE_RATE_HZ
        levels = [self._level]
        if whole:
            means = line[:whole].reshape(-1, ENGINE_RATE_HZ).mean(axis=1)
            for mean, counts in zip(means.tolist(), usable.tolist(), strict=True):
                if counts:
                    self._add(mean)
                levels.append(self._level)
        held = np.repeat(levels, ENGINE_RATE_HZ)[len(self._open) : len(line)]
        self._open = line[whole:]
        return held

    def _add(self, value: float) -> None:
        self._arrived.append(value)
        insort(self._ranked, value)
        if len(self._arrived) > self._span_s:
            del self._ranked[bisect_left(self._ranked, self._arrived.popleft())]
        if len(self._ranked) >= _SETTLING_SECONDS:
            self._level = max(self._ranked[len(self._ranked) // 2], 1e-6)


class Trace:
    """The newest values and `memory_s` before them, sliced by position. Zero before the night."""

    def __init__(self, memory_s: float) -> None:
        self._memory = samples(memory_s)
        self._values = np.zeros(self._memory)
        self.end = 0

    def extend(self, values: Floats) -> None:
        self._values = np.concatenate((self._values[-self._memory :], values))
        self.end += len(values)

    def between(self, start: int, stop: int) -> Floats:
        origin = self.end - len(self._values)
        return self._values[start - origin : stop - origin]


class Runs:
    """Cuts a condition into stretches over which it stays true, or stays false."""

    def __init__(self) -> None:
        self._holds = False
        self._start = self._end = 0

    def process(self, holds: Mask) -> list[tuple[bool, int, int]]:
        """(the condition, start, stop) of each stretch that has now ended."""
        changes = holds != np.concatenate(([self._holds], holds[:-1]))
        ended = []
        for change in (np.flatnonzero(changes) + self._end).tolist():
            ended.append((self._holds, self._start, change))
            self._holds, self._start = not self._holds, change
        self._end += len(holds)
        return ended
