"""Notices that this process stood still, so that what it reads next is not taken for fresh."""

import math

from rtstage.acquire.placement import Backlog

_LONGEST_READ_S = 0.5  # a rest, and then a read that times out
_DRAIN_S = 1.0  # a backlog is read within this, and a tenth of the stall
_LUMP_S = 1.5


class StallWatch:
    def __init__(self) -> None:
        self._backlog: Backlog | None = None
        self._woke_s, self._drained_s = 0.0, math.inf

    @property
    def is_behind(self) -> bool:
        return self._backlog is not None

    def look(self, awake_s: float, now_s: float, *, due_sample: int, period_s: float) -> None:
        """The last look was at `awake_s`, when `due_sample` was the next to come."""
        if now_s - awake_s > _LONGEST_READ_S:
            is_draining = self._backlog is not None and awake_s - self._woke_s < _DRAIN_S
            if not is_draining:
                self._backlog = Backlog(awake_s, due_sample, period_s)
            self._woke_s, self._drained_s = now_s, math.inf

    def find_nothing(self, now_s: float) -> None:
        """Except at the moment of waking, an empty read shows that the buffer has been drained."""
        if now_s > self._woke_s:
            self._drained_s = min(self._drained_s, now_s)

    def backlog(self, read_s: float, end_sample: int, is_fast: bool) -> Backlog | None:
        """The one in which a chunk lay, if it did. Ask for each chunk in turn."""
        backlog = self._backlog
        if backlog is None or read_s <= backlog.since_s:
            return None
        stalled_s = self._woke_s - backlog.since_s
        if read_s > min(self._drained_s, self._woke_s + _DRAIN_S + stalled_s / 10):
            self._backlog = None
        elif is_fast or backlog.arrival_s(end_sample) > read_s + _LUMP_S:
            self._backlog = backlog._replace(period_s=0.0)  # at no known pace, all may be old
        return self._backlog
