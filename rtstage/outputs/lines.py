"""One epoch as one line, for people or for programs."""

import json

from rtstage.result import Result
from rtstage.stages import UNUSABLE


def plain_line(result: Result) -> str:
    """For example ``  41   0:20:30  23:20:30  N2      90%  quality  97%  movement``."""
    minutes, seconds = divmod(int(result.onset), 60)
    parts = [f"{result.epoch:4d}", f"{minutes // 60:2d}:{minutes % 60:02d}:{seconds:02d}"]
    if result.time is not None:
        parts.append(f"{result.time:%H:%M:%S}")
    confidence = "-" if result.stage in UNUSABLE else f"{result.probabilities[result.stage]:.0%}"
    # Rounded down, so that 100% means that nothing at all was lost.
    parts += [f"{result.stage:<5}", f"{confidence:>4}", f"quality {int(result.quality * 100):3d}%"]
    if result.flags:
        parts.append(",".join(result.flags))
    if result.provisional:
        parts.append("(provisional)")
    return "  ".join(parts)


def json_line(result: Result, *, recording: str | None = None) -> str:
    """The line that ``--json`` prints. `recording` tells several inputs apart."""
    fields = result.to_dict()
    if recording is not None:
        fields["recording"] = recording
    return json.dumps(fields, allow_nan=False)
