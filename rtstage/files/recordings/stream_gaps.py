"""A recorded stream's repeats and gaps, found from its stamps by the code that `live` uses."""

import logging
from collections import deque
from pathlib import Path

from rtstage.dsp.stamps import Repeats, Slips
from rtstage.files.recordings.timestamps import Gap, Spool

logger = logging.getLogger(__name__)

_LONGEST_STALL_S = 16  # how far to look ahead, since nobody is waiting


def find_stream_gaps(
    path: Path, values: Spool, stamps: Spool, rate_hz: float
) -> tuple[Spool, list[Gap]]:
    """The samples less those that were sent twice, and the gaps among them."""
    repeats, slips, kept = Repeats(rate_hz), Slips(rate_hz), Spool()
    held: deque[list[float]] = deque()
    gaps: list[Gap] = []
    judged = 0

    def judge_oldest() -> None:
        nonlocal judged
        oldest = held.popleft()
        for index, jump_s in (
            slips.jumps(oldest, list(held), least_s=0, is_final=True) or {}
        ).items():
            oldest[index] -= jump_s
            gaps.append((judged + index, jump_s))
        slips.settle(oldest)
        judged += len(oldest)

    second = max(round(rate_hz), 100)
    for first in range(0, len(values), second):
        samples = values.read(first, first + second)
        stamps_s = slips.mend(stamps.read(first, first + second))
        samples, stamps_s = repeats.remove(samples, stamps_s)
        if stamps_s:
            kept.extend(samples)
            held.append(slips.measure(stamps_s))
        if len(held) > _LONGEST_STALL_S:
            judge_oldest()
    while held:
        judge_oldest()
    if twice := len(values) - len(kept):
        logger.info("%s: Samples that were sent twice, %d in all, count once.", path, twice)
    return kept, gaps
