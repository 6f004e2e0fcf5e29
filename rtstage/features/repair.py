"""Stands the usable seconds of an epoch in for the others, so that features describe EEG alone."""

from rtstage.core.arithmetic import larger, smaller
from rtstage.core.arrays import Floats, Integers, Seconds
from rtstage.core.fusion import fusable

_JOIN_SAMPLES = 25


@fusable
def repair(
    signal_uv: Floats, seconds: Seconds, kept: Integers, repaired_uv: Floats, repaired: Seconds
) -> None:
    """The usable seconds joined end to end, and repeated to the epoch's length. Needs one.

    `kept` is room for an index a second.
    """
    count = len(seconds)
    found = 0
    # A fault rarely keeps to whole seconds, so its neighbours go too where enough remains.
    for margin in (1, 0):
        found = 0
        for index in range(count):
            clear = True
            for near in range(larger(index - margin, 0), smaller(index + margin + 1, count)):
                clear &= seconds[near]["usable"]
            kept[found] = index
            found += clear
        if 3 * found >= count:
            break

    length = len(signal_uv) // count
    for index in range(count):
        source, start = kept[index % found], index * length
        repaired[index] = seconds[source]
        for i in range(length):
            repaired_uv[start + i] = signal_uv[source * length + i]
        if index and source != kept[(index - 1) % found] + 1:
            # A step at a join would look like muscle; fade it out.
            step_uv = repaired_uv[start - 1] - repaired_uv[start]
            for i in range(_JOIN_SAMPLES):
                repaired_uv[start + i] += step_uv * (1 - i / _JOIN_SAMPLES)
