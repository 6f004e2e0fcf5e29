"""A stimulus that is timed by the slow wave."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any


@dataclass(frozen=True, slots=True, kw_only=True)
class Cue:
    onset: float  # the second of the recording at which it sounds
    phase: float  # aimed at, in degrees from the positive peak
    sham: bool
    amplitude_uv: float  # of the wave, from zero to peak, as foretold
    time: datetime | None = None
    lsl_time: float | None = None  # the stamp of its marker
    rehearsal: bool = False  # the signal kept no real time, so it was neither timed nor played

    def to_dict(self) -> dict[str, Any]:
        fields: dict[str, Any] = {
            "onset": round(self.onset, 4),
            "phase": self.phase,
            "sham": self.sham,
            "amplitude_uv": round(self.amplitude_uv, 1),
        }
        if self.time is not None:
            fields["time"] = self.time.isoformat(timespec="milliseconds")
        if self.lsl_time is not None:
            fields["lsl_time"] = round(self.lsl_time, 6)
        if self.rehearsal:
            fields["rehearsal"] = True
        return fields
