"""A whole recording's events, found while it is staged."""

from typing import NamedTuple

from rtstage.core.arrays import Block
from rtstage.core.result import Event, Result
from rtstage.events.detector import EventDetector
from rtstage.files.recordings.recording import Recording
from rtstage.offline import stage_recording
from rtstage.stager import TappedStager


class EventLog:
    """Collects a whole night's events, from its blocks and its results."""

    def __init__(self) -> None:
        self._detector = EventDetector()
        self._events: list[Event] = []

    def push(self, block: Block) -> None:
        self._events += self._detector.push(block)

    def note(self, result: Result) -> None:
        self._detector.note(result)
        self._events += self._detector.drain()

    @property
    def events(self) -> list[Event]:
        """In order of onset."""
        return sorted(self._events, key=lambda event: (event.onset, event.type))


class NightEvents(NamedTuple):
    events: list[Event]  # in any stage
    results: list[Result]


def stage_with_events(recording: Recording, stager: TappedStager) -> NightEvents:
    log, results = EventLog(), []
    stager.listen(log.push)
    for result in stage_recording(recording, stager):
        log.note(result)
        results.append(result)
    return NightEvents(log.events, results)
