"""Where samples belong in the night, and when results are due."""

import math
from typing import NamedTuple

import numpy as np

from rtstage.acquire.source import Chunk
from rtstage.core.arrays import Floats
from rtstage.dsp.quarters import quarters_within, samples_before


class Backlog(NamedTuple):
    """Samples went on coming while this process stood still, and lay in the source's buffer."""

    since_s: float
    first_sample: int
    period_s: float  # between two arrivals

    def arrival_s(self, sample: int) -> float:
        return self.since_s + max(sample - self.first_sample, 0) * self.period_s


class Segment(NamedTuple):
    """Samples in their place. Whatever lies between two segments is missing."""

    first_sample: int
    samples: Floats  # empty where only time has passed
    poor_contact: bool
    arrival_s: float
    drift_s: float  # clock time since the start of the night, less signal time
    backlog: Backlog | None = None
    newest_sample: int = 0  # of those that came with it, from a source that keeps real time

    def received_s(self, sample: int) -> float:
        """When the night up to `sample` had reached this computer, read or not."""
        return min(self.arrival_s, self.backlog.arrival_s(sample) if self.backlog else math.inf)

    def measured_s(self, sample: int, rate_hz: float) -> float:
        """When it had been measured, at the latest."""
        later_s = max(self.newest_sample - sample, 0) / rate_hz
        return min(self.received_s(sample), self.arrival_s - later_s)


class Schedule(NamedTuple):
    rate_hz: float
    epoch_s: int
    hop_s: int

    def deadlines(self, position: int) -> tuple[int, int]:
        """The sample counts at which the last result was due, and the next will be."""
        second = quarters_within(position, self.rate_hz) // 4
        start_s = second // self.epoch_s * self.epoch_s
        last_s = start_s + (second - start_s) // self.hop_s * self.hop_s
        next_s = min(last_s + self.hop_s, start_s + self.epoch_s)
        last, following = (samples_before(4 * s, self.rate_hz) for s in (last_s, next_s))
        return last, max(following, position + 1)


class WriteHead:
    """Hands each stretch of the night on once: as samples, or as silence."""

    def __init__(self, first_sample: int) -> None:
        self.position = first_sample  # where the source's next sample belongs
        self.handed_on = first_sample  # ahead of `position` once a silence has been given up on
        self.late_samples = 0  # that came for a stretch already handed on

    def place(self, samples: Floats, chunk: Chunk, drift_s: float) -> list[Segment]:
        late = min(max(self.handed_on - self.position, 0), len(samples))
        self.late_samples += late
        first, self.position = self.position + late, self.position + len(samples)
        if late == len(samples):
            return []
        self.handed_on = self.position
        return [Segment(first, samples[late:], chunk.poor_contact, chunk.arrival_s, drift_s)]

    def give_up_until(self, sample: int, now_s: float, drift_s: float) -> list[Segment]:
        if sample <= self.handed_on:
            return []
        self.handed_on = sample
        return [Segment(sample, np.empty(0), False, now_s, drift_s)]
