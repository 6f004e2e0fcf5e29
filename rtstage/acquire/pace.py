"""How fast a source really runs."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

_MARK_INTERVAL_S = 0.25
_MARKS = 20
_LUMP_S = 1.5  # signal that may arrive at once from a source that keeps real time

_BLOCK_S = 4.0
_RATE_TOLERANCE = 0.01
_BELIEVABLE_RATIOS = 0.2, 4.5  # anything faster is a recording played at speed


class Mark(NamedTuple):
    arrival_s: float
    signal_s: float
    stamp_s: float
    drift_s: float


class Speed:
    """Seconds of signal for each second of waiting, over the last few seconds of traffic."""

    def __init__(self, first: Mark) -> None:
        self._marks = deque([first], maxlen=_MARKS)

    @property
    def oldest(self) -> Mark:
        return self._marks[0]

    def note(self, mark: Mark) -> None:
        if mark.arrival_s - self._marks[-1].arrival_s >= _MARK_INTERVAL_S:
            self._marks.append(mark)

    def up_to(self, arrival_s: float, signal_s: float) -> float:
        waited_s = max(arrival_s - self.oldest.arrival_s, 1e-3)
        return (signal_s - self.oldest.signal_s - _LUMP_S) / waited_s

    def outruns_stamps(self, signal_s: float, stamp_s: float) -> bool:
        """Whether the signal has run far ahead of its stamps, which then date only the sending."""
        signal_s, stamped_s = signal_s - self.oldest.signal_s, stamp_s - self.oldest.stamp_s
        return signal_s - stamped_s > max(0.8 * signal_s, 0.5)


class RateMeter:
    """Signal time against a clock, by the least delayed batch of each few seconds."""

    def __init__(self) -> None:
        self.ratio: float | None = None  # set once the two clearly and steadily disagree
        self._points: deque[tuple[float, float]] = deque(maxlen=4)  # signal time, delay
        self._best: tuple[float, float] | None = None
        self._block_start_s = 0.0

    def note(self, signal_s: float, delay_s: float) -> None:
        if self._best is not None and signal_s + delay_s - self._block_start_s > _BLOCK_S:
            self._points.append(self._best)
            self._best = None
            self._judge()
        if self._best is None:
            self._block_start_s = signal_s + delay_s
        if self._best is None or delay_s < self._best[1]:
            self._best = signal_s, delay_s

    def _judge(self) -> None:
        if len(self._points) != self._points.maxlen:
            return
        ratios = [_ratio(*pair) for pair in pairwise(self._points)]
        low, high = min(ratios), max(ratios)
        is_off = high < 1 - _RATE_TOLERANCE or low > 1 + _RATE_TOLERANCE
        is_steady = _BELIEVABLE_RATIOS[0] < low and high < min(1.1 * low, _BELIEVABLE_RATIOS[1])
        if is_off and is_steady:
            self.ratio = _ratio(self._points[0], self._points[-1])


def _ratio(first: tuple[float, float], last: tuple[float, float]) -> float:
    return (last[0] - first[0]) / max(sum(last) - sum(first), 1e-6)
