"""The engine's unit of work: a quarter of a second.

Boundaries come from the running sample count, so odd rates never drift and the way that samples
arrive cannot change what is computed.
"""

import math
from bisect import bisect_right

import numpy as np

from rtstage.core.arrays import ENGINE_RATE_HZ, SECOND, Floats, Records
from rtstage.core.kernel import kernel

# What is known of one quarter. Each step of the front end fills in its own fields.
QUARTER = np.dtype(
    [
        ("start", "i8"),  # it is its epoch's samples_uv[start:stop]
        ("stop", "i8"),
        ("poor_contact", "?"),  # the device said so of some sample
        # From `GapFiller`:
        ("missing", "i8"),  # samples that were filled in
        ("clipped", "i8"),  # samples that repeat the quarter's highest or lowest value
        ("span_uv", "f8"),
        ("mean_uv", "f8"),
        ("flickers", "?"),  # for some seconds it has kept within two steps of the converter
        # From `Filters`:
        ("hum_energy", "f8"),  # that the notches took out: µV², summed
        ("overloaded", "?"),  # the filters started afresh after an overload, which leaves a step
    ],
    align=True,
)


def samples_before(quarter: int, rate_hz: float) -> int:
    return math.ceil(quarter * rate_hz / 4)


def quarters_within(samples: int, rate_hz: float) -> int:
    """How many whole quarters the first `samples` samples hold."""
    quarter = int(samples * 4 / rate_hz) + 1
    while samples_before(quarter, rate_hz) > samples:
        quarter -= 1
    return quarter


class EpochBuffers:
    """The arrays of one epoch, which fill up as the samples come.

    What a quarter has put in `signal_uv` and `seconds` never changes, so they are handed on as
    views.
    """

    def __init__(self, rate_hz: float, first_second: int, length_s: int) -> None:
        self.first_second = first_second
        self.quarters = np.zeros(4 * length_s, QUARTER)
        _lay_out(self.quarters, 4 * first_second, rate_hz)
        self._stops: list[int] = self.quarters["stop"].tolist()
        self.samples_uv = np.zeros(self._stops[-1])  # at the input's rate
        self.is_filled = np.zeros(self._stops[-1], np.bool_)
        self.signal_uv = np.zeros(length_s * ENGINE_RATE_HZ)
        self.seconds = np.zeros(length_s, SECOND)
        self._samples_held = self._quarters_held = 0

    def samples_until(self, end_s: int) -> int:
        """How many more it needs to hold this many seconds."""
        return self._stops[4 * end_s - 1] - self._samples_held

    def hold(self, samples_uv: Floats, poor_contact: bool) -> tuple[int, int]:
        """Takes samples, which must fit. Returns how many quarters were whole, and now are."""
        start, stop = self._samples_held, self._samples_held + len(samples_uv)
        self.samples_uv[start:stop] = samples_uv
        before, now = self._quarters_held, bisect_right(self._stops, stop)
        if poor_contact and len(samples_uv):
            last = bisect_right(self._stops, stop - 1)
            self.quarters["poor_contact"][before : last + 1] = True
        self._samples_held, self._quarters_held = stop, now
        return before, now


@kernel
def _lay_out(quarters: Records, first: int, rate_hz: float) -> None:
    """Gives each quarter its place, as `samples_before` does."""
    origin = math.ceil(first * rate_hz / 4)
    stop = 0
    for index in range(len(quarters)):
        start, stop = stop, math.ceil((first + index + 1) * rate_hz / 4) - origin
        quarters[index]["start"], quarters[index]["stop"] = start, stop
