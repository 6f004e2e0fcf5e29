"""The buffer between the acquisition thread and the staging thread."""

import threading
from collections import deque

import numpy as np

from rtstage.acquire.placement import Segment

_CAPACITY = 1 << 19  # 34 minutes at 256 Hz
_PATIENCE_S = 1.0  # the source's own buffer covers this long
_WAITS = 10
_NOTHING = np.empty(0)


class Ring:
    """One writer and one reader. What finds no room is counted, and leaves a gap in its place."""

    def __init__(self, capacity: int = _CAPACITY) -> None:
        self._buffer = np.full(capacity, np.nan)  # touched now, so that memory stays level
        self._segments: deque[Segment] = deque()  # their samples are views of the buffer
        self._written = self._read = 0
        self._changed = threading.Condition()
        self._is_overrun = self._is_closed = False
        self.overrun_samples = 0

    def put(self, segment: Segment) -> None:
        capacity, first, rest = len(self._buffer), segment.first_sample, segment.samples
        with self._changed:
            while True:
                self._is_overrun = len(rest) > 0 and not self._wait_for_room()
                if self._is_closed:
                    return
                if self._is_overrun:
                    self.overrun_samples += len(rest)
                    first, rest = first + len(rest), _NOTHING
                start = self._written % capacity
                count = min(len(rest), capacity - start, capacity - self._written + self._read)
                view = self._buffer[start : start + count]
                view[:] = rest[:count]
                self._segments.append(segment._replace(first_sample=first, samples=view))
                self._written += count
                self._changed.notify_all()
                first, rest = first + count, rest[count:]
                if not len(rest):
                    return

    def _wait_for_room(self) -> bool:
        """In many short waits, since a stop of the whole process must not use up the patience."""

        def has_room() -> bool:
            return self._written - self._read < len(self._buffer) or self._is_closed

        waits = range(0 if self._is_overrun else _WAITS)
        return has_room() or any(
            self._changed.wait_for(has_room, _PATIENCE_S / _WAITS) for _ in waits
        )

    def get(self, timeout_s: float) -> Segment | None:
        with self._changed:
            self._changed.wait_for(lambda: self._segments or self._is_closed, timeout_s)
            if not self._segments:
                return None
            segment = self._segments.popleft()
            self._read += len(segment.samples)
            self._changed.notify_all()
            return segment._replace(samples=segment.samples.copy())

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    @property
    def is_closed(self) -> bool:
        return self._is_closed

    @property
    def is_spent(self) -> bool:
        return self._is_closed and not self._segments
