"""Notices that this process stood still, so that what it reads next is not taken for fresh."""

from rtstage.acquire.placement import Backlog

_LONGEST_READ_S = 0.5  # a rest, and then a read that times out
_DRAIN_S = 2.0  # a backlog is read within this, and a tenth of the stall
_LUMP_S = 1.5


class StallWatch:
    """Where it cannot tell when a sample came, it takes the earliest that is possible."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._backlog: Backlog | None = None
        self._deadline_s = 0.0
        self._mark = 0.0, 0  # a time since waking, and the samples that had been read by then

    @property
    def is_behind(self) -> bool:
        return self._backlog is not None

    def look(self, awake_s: float, now_s: float, *, due_sample: int, is_fast: bool) -> None:
        """The last look was at `awake_s`, when `due_sample` was the next to come."""
        if now_s - awake_s <= _LONGEST_READ_S:
            return
        # A second stall prolongs the first one's backlog.
        if self._backlog is None:
            self._backlog = Backlog(awake_s, due_sample, 0.0 if is_fast else 1 / self._rate_hz)
            self._deadline_s = awake_s + _DRAIN_S
        self._deadline_s += 1.1 * (now_s - awake_s)
        self._mark = now_s, due_sample

    def backlog(self, now_s: float, read_samples: int) -> Backlog | None:
        """The one in which the latest samples lay. Ask after each read, however empty."""
        if (backlog := self._backlog) is None:
            return None
        marked_s, marked_samples = self._mark
        if now_s - marked_s > _LONGEST_READ_S:
            self._mark = now_s, read_samples
            is_trickle = (read_samples - marked_samples) / self._rate_hz < 2 * (now_s - marked_s)
            if is_trickle or now_s > self._deadline_s:
                self._backlog = None
                return None
        if backlog.arrival_s(read_samples) > now_s + _LUMP_S:  # more than real time explains
            self._backlog = backlog._replace(period_s=0.0)
        return self._backlog
