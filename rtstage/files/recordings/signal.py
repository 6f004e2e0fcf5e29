"""One channel as a reader finds it, and what all the readers share."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from rtstage.core.arrays import Floats

CHUNK_SAMPLES = 1 << 16
LOWEST_RATE_HZ = 100


@dataclass(frozen=True)
class Signal:
    label: str
    rate_hz: float
    declared_unit: str
    sample_count: int  # gaps included
    chunks: Callable[[], Iterator[Floats]]  # in the declared unit, NaN in gaps; starts afresh
    start: datetime | None = None
    poor_contact: list[tuple[float, float]] = field(default_factory=list)


def with_gaps(
    runs: Iterable[tuple[int, int, int]], read: Callable[[int, int], Floats], step: int
) -> Iterator[Floats]:
    """For each run (missing, first, stop): that many NaN, then `read` from first to stop."""
    for missing, first, stop in runs:
        for done in range(0, missing, CHUNK_SAMPLES):
            yield np.full(min(CHUNK_SAMPLES, missing - done), np.nan)
        for at in range(first, stop, step):
            yield read(at, min(at + step, stop))
