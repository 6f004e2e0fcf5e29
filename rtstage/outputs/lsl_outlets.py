"""Results as LSL streams, named after their source so that two headbands do not collide."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from rtstage.acquire import liblsl
from rtstage.acquire.source import SourceInfo, clock_s
from rtstage.core.arrays import AR_ORDER, SECOND, Seconds
from rtstage.core.cue import Cue
from rtstage.core.result import Event, Result

_FEATURES = [name for name in SECOND.names or () if name != "ar"]
_SENDING_S = 0.0005
_LINGER_S = 0.3  # closing an outlet discards what it has not yet sent


class LslOutlets:
    """A push never waits, so the staging thread makes these calls itself, before any other."""

    def __init__(
        self,
        source: SourceInfo,
        classes: Sequence[str],
        *,
        provisional: bool,
        features: bool,
        events: bool,
        cues: bool,
    ) -> None:
        self._source = source
        self._outlets: dict[str, Any] = {}
        self._open("stages", "Markers", ["stage"], text=True)
        self._open("probabilities", "Probabilities", classes)
        if provisional:
            self._open("provisional-stages", "ProvisionalMarkers", ["stage"], text=True)
            self._open("provisional-probabilities", "ProvisionalProbabilities", classes)
        if features:
            labels = [f"ar{lag}" for lag in range(1, AR_ORDER + 1)] + _FEATURES
            self._open("features", "Features", labels, rate_hz=1)
        if events:
            self._open("events", "Markers", ["event"], text=True)
        if cues:
            self._open("cues", "Markers", ["cue"], text=True)

    def _open(
        self, what: str, kind: str, labels: Sequence[str], *, text: bool = False, rate_hz: float = 0
    ) -> None:
        source = self._source
        self._outlets[what] = liblsl.open_outlet(
            f"rtstage-{what}-{source.name}",
            kind,
            labels,
            source_id=f"{liblsl.OUTPUT_ID_PREFIX}{what}:{source.identity}:{source.channel}",
            rate_hz=rate_hz,
            text=text,
        )

    def result(self, result: Result) -> None:
        prefix = "provisional-" if result.provisional else ""
        self._outlets[f"{prefix}stages"].push_sample([result.stage])
        self._outlets[f"{prefix}probabilities"].push_sample(list(result.probabilities.values()))

    def let_through(self) -> None:
        """liblsl sends from threads of its own, which would wait for the core that this one has."""
        if self._outlets["stages"].have_consumers():
            time.sleep(_SENDING_S)

    def seconds(self, seconds: Seconds) -> None:
        if len(seconds) and "features" in self._outlets:
            rows = np.column_stack([seconds["ar"], *(seconds[name] for name in _FEATURES)])
            self._outlets["features"].push_chunk(rows)

    def event(self, event: Event, *, age_s: float) -> None:
        """Stamped at the event's onset, which was `age_s` ago."""
        stamp_s = liblsl.load().local_clock() - age_s
        self._outlets["events"].push_sample([event.type], stamp_s)

    def cue(self, cue: Cue, planned_s: float) -> float:
        """From the cues' own thread. Gives the stamp, which is `planned_s` by LSL's clock."""
        local_clock = liblsl.load().local_clock
        # The quickest of a few readings, since the thread may be held up between the two clocks.
        stamp_s = planned_s + max(local_clock() - clock_s() for _ in range(3))
        self._outlets["cues"].push_sample(["sham" if cue.sham else "cue"], stamp_s)
        return float(stamp_s)

    def close(self) -> None:
        if any(outlet.have_consumers() for outlet in self._outlets.values()):
            time.sleep(_LINGER_S)
        self._outlets.clear()
