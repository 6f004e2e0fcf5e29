"""Events beside the stages of the same night."""

from collections.abc import Iterable, Sequence

import numpy as np

from rtstage.core.arrays import Floats
from rtstage.core.result import Event, Result

_NREM = {"N1", "N2", "N3", "S1", "S2", "S3", "S4", "LIGHT", "DEEP", "NREM", "SLEEP"}
# An arousal is tested against the epoch before it, by the detector: its own may well be W.
_STAGES = {
    "spindle": _NREM,
    "k_complex": _NREM,
    "slow_wave": _NREM,
    "arousal": None,
    "eye_movement": {"W", "N1", "S1", "REM", "SLEEP"},
}
EVENT_TYPES = tuple(_STAGES)


def stage_at(event: Event, results: Sequence[Result]) -> str:
    """The stage at its middle. What follows the last whole epoch takes that epoch's stage."""
    epoch = int((event.onset + event.duration / 2 - results[0].onset) // results[0].duration)
    return results[min(max(epoch, 0), len(results) - 1)].stage


def fitting(events: Iterable[Event], results: Sequence[Result]) -> list[Event]:
    """Those that belong in their stage. `results` are consecutive epochs, at least one."""
    return [
        event
        for event in events
        if (stages := _STAGES[event.type]) is None or stage_at(event, results) in stages
    ]


def covered_share(events: Iterable[Event], start_s: float, stop_s: float) -> float:
    """How much of this span the events take up. They must not overlap."""
    spans_s = (min(e.onset + e.duration, stop_s) - max(e.onset, start_s) for e in events)
    return sum(max(span_s, 0.0) for span_s in spans_s) / (stop_s - start_s)


def slow_wave_shares(events: Iterable[Event], epochs: int, epoch_seconds: float) -> Floats:
    """The share of each epoch that slow waves take up."""
    touching: list[list[Event]] = [[] for _ in range(epochs)]
    for event in events:
        if event.type == "slow_wave":
            last = int((event.onset + event.duration) // epoch_seconds)
            for waves in touching[int(event.onset // epoch_seconds) : last + 1]:
                waves.append(event)
    return np.array(
        [
            covered_share(waves, epoch * epoch_seconds, (epoch + 1) * epoch_seconds)
            for epoch, waves in enumerate(touching)
        ]
    )
