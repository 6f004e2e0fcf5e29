"""Events as columns to train on."""

import numpy as np

from rtstage.core.arrays import Block, Floats, Seconds
from rtstage.core.result import Event
from rtstage.events.detector import EventDetector
from rtstage.events.staged import EVENT_TYPES, covered_share
from rtstage.features.sets import ObservingSet

_LAG_S = 1  # only then is every event that has ended known


class EventFeatures(ObservingSet):
    """How many of each type ended in the window, and the share that slow waves took up.

    The window ends a second before the epoch does. No stage is known yet, so none is asked for.
    """

    names = (*(f"events_{kind}_count" for kind in EVENT_TYPES), "events_slow_wave_share")

    def __init__(self, epoch_seconds: int) -> None:
        super().__init__(epoch_seconds)
        self._detector = EventDetector(staged=False)
        self._recent: list[Event] = []
        self._stop_s = 0

    def observe(self, block: Block) -> None:
        self._stop_s = block.first_second + len(block.seconds) - _LAG_S
        start_s = self._stop_s - self.epoch_seconds
        events = self._recent + self._detector.push(block)
        self._recent = [event for event in events if _end_s(event) > start_s]

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        ended = [event for event in self._recent if _end_s(event) <= self._stop_s]
        counts = [sum(event.type == kind for event in ended) for kind in EVENT_TYPES]
        waves = [event for event in ended if event.type == "slow_wave"]
        share = covered_share(waves, self._stop_s - self.epoch_seconds, self._stop_s)
        return np.array([*counts, share])


def _end_s(event: Event) -> float:
    return round(event.onset + event.duration, 2)
