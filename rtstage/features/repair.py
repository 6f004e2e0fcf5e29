"""Stands the usable seconds of an epoch in for the others, so that features describe EEG alone."""

import numpy as np

from rtstage.result import ENGINE_RATE_HZ, Floats, Seconds

_JOIN_SAMPLES = 25


def repair(signal_uv: Floats, seconds: Seconds) -> tuple[Floats, Seconds]:
    """The usable seconds joined end to end, and repeated to the epoch's length."""
    usable = seconds["usable"]
    # A fault rarely keeps to whole seconds, so its neighbours go too where enough remains.
    clear = usable.copy()
    clear[1:] &= usable[:-1]
    clear[:-1] &= usable[1:]
    kept = np.flatnonzero(clear if 3 * clear.sum() >= len(seconds) else usable)
    order = np.resize(kept, len(seconds))
    rows = signal_uv.reshape(-1, ENGINE_RATE_HZ)[order]
    # A step at a join would look like muscle; fade it out.
    fade = np.linspace(1, 0, _JOIN_SAMPLES, endpoint=False)
    for join in np.flatnonzero(np.diff(order) != 1) + 1:
        rows[join, :_JOIN_SAMPLES] += (rows[join - 1, -1] - rows[join, 0]) * fade
    return rows.reshape(-1), seconds[order]
