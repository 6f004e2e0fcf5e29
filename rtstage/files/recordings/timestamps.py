"""The rate and the gaps of a recording, from timestamps that may be bunched or jittered.

A sample can be stamped late, but hardly early. So the least lag of the coming samples behind a
steady clock stays level through bursts and stalls, and steps up only where samples were lost.
"""

import logging
import weakref
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import SpooledTemporaryFile

import numpy as np
from numpy.typing import ArrayLike

from rtstage.core.arrays import Floats
from rtstage.files.reading import LONGEST_S
from rtstage.files.recordings.signal import CHUNK_SAMPLES, Signal, with_gaps

logger = logging.getLogger(__name__)

RATE_TOLERANCE = 0.01
_COMMON_RATES_HZ = (100, 125, 128, 200, 220, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
_CRYSTAL_ERROR = 0.003
_BLOCK_SAMPLES = 1 << 18
_LONGEST_STALL_S = 15.0  # a link that has not caught up by then has lost samples
_SHORTEST_GAP_AMID_BURSTS_S = 0.1

Gap = tuple[int, float]  # the index of the first sample after it, and the seconds lost


class Spool:
    """A column of numbers that moves to a temporary file once it is large."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(max_size=1 << 24)  # noqa: SIM115
        self._length = 0
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._length

    def extend(self, values: ArrayLike) -> None:
        array = np.asarray(values, dtype=np.float64)
        self._file.seek(8 * self._length)
        self._file.write(array.tobytes())
        self._length += len(array)

    def read(self, first: int, stop: int) -> Floats:
        self._file.seek(8 * first)
        return np.frombuffer(self._file.read(8 * (stop - first)), np.float64)


def steady_signal(label: str, rate_hz: float, declared_unit: str, values: Spool) -> Signal:
    """The values as they stand, with no gaps."""
    runs = [(0, 0, len(values))]
    return Signal(
        label,
        rate_hz,
        declared_unit,
        len(values),
        lambda: with_gaps(runs, values.read, CHUNK_SAMPLES),
    )


def typical_step(stamps: Spool) -> float | None:
    """The stamps' advance from one sample to the next where none is lost, if they do advance."""
    firsts = range(0, len(stamps), _BLOCK_SAMPLES)
    steps = [_step(stamps.read(first, first + _BLOCK_SAMPLES))[0] for first in firsts]
    step = float(np.median(steps[: max(len(steps) - 1, 1)])) if steps else 0.0
    return step if step > 0 else None


def nominal_rate(measured_hz: float) -> float:
    """The rate that the device was built for, where the measured one is close to such a rate."""
    nearest = min(_COMMON_RATES_HZ, key=lambda rate: abs(rate - measured_hz))
    if abs(measured_hz / nearest - 1) < _CRYSTAL_ERROR:
        return float(nearest)
    return float(f"{measured_hz:.5g}")


def restore_gaps(
    path: Path,
    signal: Signal,
    values: Spool,
    stamps: Spool,
    *,
    unit_s: float = 1.0,
    local_time: bool = False,
) -> Signal:
    """`signal` with NaN wherever the stamps show that samples were lost."""
    period_s = check_rate(path, signal.rate_hz, stamps, unit_s)
    if period_s is None:
        return signal
    found = []
    for index, seconds in _gaps(stamps, unit_s, period_s):
        if local_time and abs(seconds - 3600) < 1:
            logger.info("%s: Its clock skips exactly an hour; taking that as summer time.", path)
        else:
            found.append((index, seconds))
    return with_gaps_restored(path, signal, values, found, period_s)


def check_rate(path: Path, rate_hz: float, stamps: Spool, unit_s: float = 1.0) -> float | None:
    """The seconds from sample to sample by the stamps, with a warning if the rate belies them."""
    step = typical_step(stamps)
    if step is None:
        return None
    period_s = step * unit_s
    # Stamps over a few seconds say little about the rate.
    if abs(period_s * rate_hz - 1) > RATE_TOLERANCE and len(stamps) * period_s > 20:
        logger.warning(
            "%s: Reading it at %g Hz, but its timestamps show %.4g Hz. "
            "If they are right, give --rate.",
            *(path, rate_hz, 1 / period_s),
        )
    return period_s


def with_gaps_restored(
    path: Path, signal: Signal, values: Spool, found: list[Gap], period_s: float
) -> Signal:
    gaps = [(index, round(seconds / period_s)) for index, seconds in found if seconds <= LONGEST_S]
    if len(gaps) < len(found):
        logger.warning("%s: Its clock leaps by weeks or more; taking that as no gap.", path)
    firsts, missing = zip((0, 0), *gaps, strict=True)
    runs = list(zip(missing, firsts, [*firsts[1:], len(values)], strict=True))
    if gaps:
        lost_s = sum(missing) / signal.rate_hz
        logger.info("%s: Gaps in its timestamps: %d, of %.2f s in all.", path, len(gaps), lost_s)
    return replace(
        signal,
        sample_count=len(values) + sum(missing),
        chunks=lambda: with_gaps(runs, values.read, CHUNK_SAMPLES),
    )


def _step(stamps: Floats) -> tuple[float, bool]:
    """The step from sample to sample, and whether nearly all the stamps keep to it."""
    steps = np.diff(stamps)
    if not np.any(steps > 0):
        return 0.0, False
    overall, usual = _slope(steps), float(np.median(steps))
    even = steps[np.abs(steps - usual) <= 0.6 * usual]
    if len(even) < 0.9 * len(steps) or not 0.75 * overall < usual < 1.25 * overall:
        return overall, False
    # Frequent small losses stretch the slope. Where some steps are short, though, the
    # moderately long ones are jitter too.
    shortfall = usual - float(np.quantile(steps, 0.001))
    longest = 1.6 * usual if shortfall < 0.6 * usual else max(9 * usual, usual + 2.5 * shortfall)
    losses = steps > longest
    without_losses = _slope(np.where(losses, even.mean(), steps))
    # Packets that arrive in lumps and are dated back step backwards, and the long steps undo that.
    return (without_losses, True) if without_losses > 0.75 * overall else (overall, False)


def _slope(steps: Floats) -> float:
    """The median step over spans of some seconds, which rare gaps and stalls do not move."""
    # The last samples of bursts are the least late, so they make the best rulers.
    long_step = np.mean(np.clip(steps, 0, np.quantile(steps, 0.999)))
    ends = np.flatnonzero((steps > 0) & (steps >= 0.9 * long_step))
    if len(ends) < 2:
        return float(np.median(steps))
    apart = max(1, min(len(ends) // 8, 2500 * len(ends) // len(steps)))
    early, late = ends[:-apart], ends[apart:]
    elapsed = np.cumsum(steps) - steps
    return float(np.median((elapsed[late] - elapsed[early]) / (late - early)))


def _gaps(stamps: Spool, unit_s: float, period_s: float) -> Iterator[Gap]:
    margin = _BLOCK_SAMPLES // 4
    for first in range(0, len(stamps), _BLOCK_SAMPLES):
        origin = max(first - margin, 0)
        seconds = stamps.read(origin, first + _BLOCK_SAMPLES + margin) * unit_s
        for index, lost_s in _gaps_in_block(seconds, period_s):
            if first <= origin + index < first + _BLOCK_SAMPLES:
                yield origin + index, lost_s


def _gaps_in_block(stamps_s: Floats, period_s: float) -> Iterator[Gap]:
    count = len(stamps_s)
    lag = stamps_s - stamps_s[0] - period_s * np.arange(count)
    samples_per_stamp = count // (int(np.count_nonzero(np.diff(stamps_s))) + 1)
    window = min(max(round(_LONGEST_STALL_S / period_s), 3 * samples_per_stamp), count)
    floor = _least_ahead(lag, window)
    jitter_s = 2 * float(np.median(lag - floor))
    shortest_s = 0.7 * period_s if _step(stamps_s)[1] else _SHORTEST_GAP_AMID_BURSTS_S
    threshold_s = max(jitter_s, shortest_s)

    previous = 0
    half_second = max(min(round(0.5 / period_s), window), 1)
    for index in (np.flatnonzero(np.diff(floor) > threshold_s) + 1).tolist():
        before = lag[max(previous, index - window) : index]
        if floor[index] - np.median(before[-half_second:]) < threshold_s / 2:
            continue  # a few samples stamped too early, and then the old level again
        if min(index, count - index) < half_second and floor[index] - floor[index - 1] < 2:
            continue  # at the file's ends there is too little to tell a gap from a stall
        level = max(before.min(), floor[index - 1] - jitter_s)
        yield index, float(floor[index] - level)
        previous = index


def _least_ahead(values: Floats, window: int) -> Floats:
    """The minimum of each value and those after it, `window` in all."""
    least = values.copy()
    covered = 1
    while covered < window:
        reach = min(covered, window - covered)
        least[:-reach] = np.minimum(least[:-reach], least[reach:])
        covered += reach
    return least
