"""How fast a source really runs, and how far it has drifted from the clock."""

from collections import deque
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

_FAST = 1.2  # times real time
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


class Pace(Enum):
    """It decides which witness is believed about a gap."""

    REAL_TIME = auto()  # a headband: lost samples show as lateness
    FAST = auto()  # a recording at speed, whose stamps, if any, date only the sending
    FAST_STAMPED = auto()  # a recording at speed, whose stamps keep the recording's own time


class SenderClock:
    """Follows signal time against arrival time. Call `begin` with the first chunk."""

    def __init__(self, declared_speed: float) -> None:
        self.pace = Pace.REAL_TIME
        self.speed = declared_speed
        self.lag_s = 0.0  # arrival time less signal time, at its least: steady if all is well
        self.drift_s = 0.0  # how much that has grown since the night began
        self.placed_s = 0.0  # when the chunk that was placed last had arrived
        self.meter = RateMeter()
        self._is_declared_fast = declared_speed != 1
        self._first_lag_s = 0.0
        self._recent: SpeedMeter | None = None

    @property
    def has_begun(self) -> bool:
        return self._recent is not None

    @property
    def is_fast(self) -> bool:
        return self.pace is not Pace.REAL_TIME

    def begin(self, arrival_s: float, signal_s: float, duration_s: float) -> None:
        self._recent = SpeedMeter(Mark(arrival_s, signal_s, 0.0, 0.0))
        self.lag_s = self._first_lag_s = arrival_s - signal_s - duration_s
        self.placed_s = arrival_s

    def judge_pace(
        self, heard_s: float, received_s: float, signal_s: float, stamp_s: float | None
    ) -> None:
        """By all that has been received, and by the end of the chunk that is to be placed next."""
        assert self._recent is not None
        speed = max(self._recent.up_to(heard_s, received_s), self.speed)
        if not self._is_declared_fast and speed <= _FAST:
            pace = Pace.REAL_TIME
        elif stamp_s is None or self._recent.outruns_stamps(signal_s, stamp_s):
            pace = Pace.FAST
        else:
            pace = Pace.FAST_STAMPED
        if pace is self.pace:
            return
        if self.pace is Pace.REAL_TIME or pace is Pace.FAST:
            self.drift_s = self._recent.oldest.drift_s  # running ahead was no drift after all
        if Pace.FAST_STAMPED in (pace, self.pace):
            self.meter = RateMeter()  # it measures against another clock now
        self.pace = pace

    def follow(
        self,
        arrival_s: float,
        signal_s: float,
        duration_s: float,
        stamp_s: float,
        slips: list[float],
    ) -> None:
        """A chunk has been placed, and ends at `signal_s`. Its `slips` are without its gaps."""
        assert self._recent is not None
        self.lag_s = min(arrival_s - signal_s, self.lag_s + duration_s)
        delay_s = arrival_s - signal_s
        if self.pace is Pace.FAST_STAMPED:
            self.drift_s += sum(slip for slip in slips if abs(slip) < 2)  # without clock steps
            delay_s = self.drift_s
        if self.is_fast:
            self._first_lag_s = self.lag_s - self.drift_s
        else:
            self.drift_s = self.lag_s - self._first_lag_s
        self.meter.note(signal_s, delay_s)
        self._recent.note(Mark(arrival_s, signal_s, stamp_s, self.drift_s))
        self.speed, self.placed_s = self._recent.up_to(arrival_s, signal_s), arrival_s


class SpeedMeter:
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
    """Signal time against a clock, by the least delayed chunk of each few seconds."""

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
