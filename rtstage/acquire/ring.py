"""The buffer between the acquisition thread and the staging thread."""

import time
from queue import Empty, SimpleQueue

import numpy as np

from rtstage.acquire.placement import Segment

_CAPACITY = 1 << 19  # 34 minutes at 256 Hz
_PATIENCE_S = 1.0  # the source's own buffer covers this long
_WAITS = 100
_NOTHING = np.empty(0)


class Ring:
    """One writer and one reader. What finds no room is counted, and leaves a gap in its place.

    Each count is changed by one thread alone, so there is no lock.
    """

    def __init__(self, capacity: int = _CAPACITY) -> None:
        self._buffer = np.full(capacity, np.nan)  # touched now, so that memory stays level
        self._segments: SimpleQueue[Segment | None] = SimpleQueue()  # with views of the buffer
        self._written = self._read = 0
        self._is_overrun = self.is_closed = False
        self.overrun_samples = 0

    def put(self, segment: Segment) -> None:
        capacity, first, rest = len(self._buffer), segment.first_sample, segment.samples
        while True:
            self._is_overrun = len(rest) > 0 and not self._wait_for_room()
            if self.is_closed:
                return
            if self._is_overrun:
                self.overrun_samples += len(rest)
                first, rest = first + len(rest), _NOTHING
            start = self._written % capacity
            count = min(len(rest), capacity - start, capacity - self._written + self._read)
            view = self._buffer[start : start + count]
            view[:] = rest[:count]
            self._written += count
            self._segments.put(segment._replace(first_sample=first, samples=view))
            if count == len(rest):
                return
            first, rest = first + count, rest[count:]

    def _wait_for_room(self) -> bool:
        """In many short waits, since a stop of the whole process must not use up the patience."""
        waits = 0 if self._is_overrun else _WAITS
        while self._written - self._read == len(self._buffer) and not self.is_closed:
            if not waits:
                return False
            time.sleep(_PATIENCE_S / _WAITS)
            waits -= 1
        return True

    def get(self, timeout_s: float) -> Segment | None:
        try:
            segment = self._segments.get(timeout=timeout_s)
        except Empty:
            return None
        if segment is not None:
            segment = segment._replace(samples=segment.samples.copy())
            self._read += len(segment.samples)
        return segment

    def close(self) -> None:
        self.is_closed = True
        self._segments.put(None)  # wakes the reader

    @property
    def is_spent(self) -> bool:
        return self.is_closed and self._segments.empty()
