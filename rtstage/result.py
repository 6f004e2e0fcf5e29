"""What the engine hands out: results, per-second values, filtered signal and events."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Seconds = NDArray[np.void]  # one SECOND record a second

ENGINE_RATE_HZ = 100
AR_ORDER = 6
FLAGS = ("missing", "flat", "railed", "contact", "movement", "muscle", "hum", "noise")

SECOND = np.dtype(
    [
        ("ar", "f8", (AR_ORDER,)),  # Burg: x[n] = ar[0]·x[n-1] + ar[1]·x[n-2] + ... + noise
        ("ar_variance", "f8"),  # of that noise, µV²
        ("activity", "f8"),  # µV²
        ("mobility", "f8"),
        ("complexity", "f8"),
        ("hum_uv", "f8"),  # RMS that the mains notches took out
        ("missing", "f8"),  # share of the samples that were absent and bridged
        ("flat", "?"),
        ("railed", "?"),
        ("contact", "?"),  # the device itself reported poor skin contact
        ("movement", "?"),
        ("muscle", "?"),
        ("hum", "?"),
        ("noise", "?"),  # nothing but white noise, as from an open input
        ("usable", "?"),
    ],
    align=True,
)


@dataclass(frozen=True, slots=True)
class Result:
    """One epoch's stage.

    Attributes:
        epoch: Counts from 0. A provisional result has the number of the epoch in progress.
        onset: Seconds from the first sample to the start of the window, gaps included.
        duration: The window's length in seconds.
        stage: A class of the model, ``ART`` (signal unusable) or ``UNS`` (no signal).
        probabilities: One for each class. For ``ART`` and ``UNS`` they are the forecast from
            earlier epochs alone.
        quality: The usable share of the window, 0 to 1.
        flags: The faults seen in the window.
        seconds: A NumPy record a second, with the AR, Hjorth and quality values.
        latency_ms: From the arrival of the last sample to this result.
        provisional: True between epochs, where ``hop`` asks for such results.
        time: The clock time of ``onset``, where it is known.
        patterns: Each second's pattern, from an ``ar-profile`` model.
    """

    epoch: int
    onset: float
    duration: float
    stage: str
    probabilities: dict[str, float]
    quality: float
    flags: tuple[str, ...]
    seconds: Seconds = field(repr=False, compare=False)
    latency_ms: float = field(default=0.0, compare=False)
    provisional: bool = False
    time: datetime | None = None
    patterns: tuple[str, ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        fields: dict[str, Any] = {
            "epoch": self.epoch,
            "onset": self.onset,
            "duration": self.duration,
            "stage": self.stage,
            "probabilities": {name: round(p, 6) for name, p in self.probabilities.items()},
            # Rounded down, so that 1.0 means that nothing at all was lost.
            "quality": math.floor(self.quality * 1000 + 1e-9) / 1000,
            "flags": list(self.flags),
            "latency_ms": round(self.latency_ms, 3),
        }
        if self.time is not None:
            fields["time"] = self.time.isoformat(timespec="milliseconds")
        if self.provisional:
            fields["provisional"] = True
        if self.patterns is not None:
            fields["patterns"] = list(self.patterns)
        return fields


class Block(NamedTuple):
    """A stretch of filtered signal, and the seconds that it completed."""

    first_sample: int  # at ENGINE_RATE_HZ, from the start of the night
    signal_uv: Floats  # a whole number of quarter seconds; always finite
    first_second: int
    seconds: Seconds  # often empty


@dataclass(frozen=True, slots=True)
class Event:
    """A spindle, K-complex, slow wave, arousal or eye movement."""

    type: str
    onset: float
    duration: float
    amplitude_uv: float  # peak to peak

    def to_dict(self) -> dict[str, Any]:
        return {
            "type": self.type,
            "onset": round(self.onset, 2),
            "duration": round(self.duration, 2),
            "amplitude_uv": round(self.amplitude_uv, 1),
        }
