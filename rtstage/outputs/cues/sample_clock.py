"""When, by this computer's clock, a moment of the signal would arrive if nothing held it up.

A packet can only be delayed, so the one that came quickest of late is the best witness.
"""

import math
from collections import deque
from dataclasses import dataclass

_SPAN_S, _SPANS = 1.0, 4
_CATCHING_UP_S = 0.1
_RUNNING_AHEAD_S = 2.0


@dataclass
class _Span:
    began_s: float
    lowest_before_s: float  # the lowest lag of the whole night until then
    lag_s: float = math.inf  # clock time less signal time, at its lowest


class SampleClock:
    """Spans are counted, not aged, so that a stall does not make it forget the time before."""

    def __init__(self) -> None:
        self._spans: deque[_Span] = deque(maxlen=_SPANS)
        self._lowest_s = math.inf

    def note(self, start_s: float, end_s: float, arrival_s: float) -> None:
        """The signal from `start_s` to `end_s` has come."""
        if not self._spans:
            self._lowest_s = arrival_s - start_s
        if not self._spans or arrival_s - self._spans[-1].began_s >= _SPAN_S:
            self._spans.append(_Span(arrival_s, self._lowest_s))
        span = self._spans[-1]
        span.lag_s = min(span.lag_s, arrival_s - end_s)
        self._lowest_s = min(self._lowest_s, span.lag_s)

    @property
    def runs_ahead(self) -> bool:
        """Whether the signal outruns the clock, as a recording can and a backlog cannot."""
        return self._spans[0].lowest_before_s - self._lowest_s > _RUNNING_AHEAD_S

    def arrival_s(self, signal_s: float) -> float | None:
        """None while delayed samples are catching up, when nothing says how old they are."""
        lag_s = min(span.lag_s for span in self._spans)
        return None if self._spans[0].lag_s - lag_s > _CATCHING_UP_S else signal_s + lag_s
