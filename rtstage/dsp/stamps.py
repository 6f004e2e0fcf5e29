"""What a sender's timestamps say: which samples came twice, and where some were left out.

A sample's *slip* is the time since the previous stamp, less one sample period. A loss is a slip
that lasts. Jitter, bunching and a sender that stalls and catches up are slips that are undone.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arrays import Floats

_REMEMBERED_S = 10
_CONTEXT_S = 2.0  # how far a slip is followed, either way
_LONGEST_CHUNK_S = 35.0  # LSL dates a chunk's first sample back by the chunk's length
_JITTER_MARGIN = 4
_LEAST_JITTERY_TOLERANCE_S = 0.02  # ordinary scheduling delays; a lost packet is longer


class Repeats:
    """Recognises a chunk that was sent twice: old stamps with the same values."""

    def __init__(self, rate_hz: float) -> None:
        self._capacity = _REMEMBERED_S * rate_hz
        self._older: dict[float, int] = {}
        self._newer: dict[float, int] = {}
        self._latest_s = -np.inf
        self._is_bunched = False

    def find(self, samples: Floats, stamps_s: Floats) -> NDArray[np.bool_]:
        latest = np.maximum.accumulate(np.concatenate(([self._latest_s], stamps_s)))
        self._latest_s = latest[-1]
        repeated = stamps_s <= latest[:-1]
        stamps, values = stamps_s.tolist(), samples.view(np.int64).tolist()  # NaN equals NaN
        if len(self._newer) > self._capacity:
            self._older, self._newer = self._newer, {}
        done = 0
        if repeated.any():
            edges = np.flatnonzero(np.diff(repeated, prepend=False, append=False))
            for start, end in edges.reshape(-1, 2).tolist():
                self._newer.update(zip(stamps[done:start], values[done:start], strict=True))
                done = start
                repeated[start:end] = self._are_known(stamps[start:end], values[start:end])
        self._newer.update(zip(stamps[done:], values[done:], strict=True))
        if self._latest_s - stamps[-1] > _REMEMBERED_S:  # the clock stepped back
            self._latest_s = stamps[-1]
        return repeated

    def _are_known(self, stamps: list[float], values: list[int]) -> bool:
        known = all(
            self._newer.get(stamp, self._older.get(stamp)) == value
            for stamp, value in zip(stamps, values, strict=True)
        )
        if stamps[0] == stamps[-1]:
            # Where a whole chunk shares one stamp, equal neighbours are no repeat.
            self._is_bunched |= len(stamps) > 1 or not known
            return known and not self._is_bunched
        return known


class Slips:
    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._context = round(_CONTEXT_S * rate_hz)
        self._last_stamp_s: float | None = None
        self._jitter_s: deque[float] = deque(maxlen=32)  # one value a chunk
        self._settled = np.zeros(1)
        self.elapsed_s = 0.0  # by the stamps, without their long steps back

    @property
    def tolerance_s(self) -> float:
        """A smaller slip is the sender's usual unevenness."""
        jitter_s = sorted(self._jitter_s)[3 * (len(self._jitter_s) - 1) // 4]
        if jitter_s == 0:
            return self._period_s / 2
        return max(_JITTER_MARGIN * jitter_s, _LEAST_JITTERY_TOLERANCE_S)

    def mend(self, stamps_s: Floats) -> Floats:
        """A stamp that is no number becomes the one that was to be expected."""
        is_number = np.isfinite(stamps_s)
        if is_number.all():
            return stamps_s
        mended = np.concatenate(([self._last_stamp_s or 0.0], stamps_s))
        for index in np.flatnonzero(~is_number):
            mended[index + 1] = mended[index] + self._period_s
        return mended[1:]

    def measure(self, stamps_s: Floats) -> Floats:
        """The slips of the next samples."""
        if self._last_stamp_s is None:
            self._last_stamp_s = stamps_s[0] - self._period_s
        slips = stamps_s - np.concatenate(([self._last_stamp_s], stamps_s[:-1])) - self._period_s
        self._last_stamp_s = stamps_s[-1]
        uneven = slips[np.abs(slips) > self._period_s / 100]
        self.elapsed_s += len(slips) * self._period_s + uneven[uneven > -_LONGEST_CHUNK_S].sum()
        self._jitter_s.append(self._jitter(uneven, len(slips)))
        return slips

    def _jitter(self, uneven: Floats, sample_count: int) -> float:
        if 0 < 2 * len(uneven) <= sample_count:
            periods = uneven / self._period_s
            uneven = uneven[(periods < 0) | (np.abs(periods - np.rint(periods)) > 0.01)]  # not loss
        if len(uneven) <= sample_count // self._context:
            return 0.0
        return float(np.sort(np.abs(uneven))[(len(uneven) - 1) // 2])

    def jumps(
        self, slips: Floats, later: list[Floats], *, least_s: float, is_final: bool
    ) -> dict[int, float] | None:
        """The lasting slips, by index. None if that depends on samples yet to come."""
        tolerance_s = max(self.tolerance_s, least_s)
        suspects = np.flatnonzero(slips > tolerance_s).tolist()
        if not suspects:
            return {}
        around = np.concatenate([self._settled, slips, *later])
        jumps = {}
        for index in suspects:
            at = len(self._settled) + index
            reach = self._context + 2 * int(min(around[at] / self._period_s, len(around)))
            step_s = -2 * around[at] - 1  # any further back is a clock step, and undoes nothing
            after, before = around[at : at + reach], around[max(0, at - self._context // 4) : at]
            lasting_s = after[after > step_s].cumsum().min()
            if lasting_s <= tolerance_s / 2:
                continue
            # The previous stamp may itself have been early.
            levels = -(before * (before > step_s))[::-1].cumsum()
            if lasting_s - np.median(levels) <= tolerance_s / 2:
                continue
            if at + reach > len(around) and not is_final:
                return None
            # The lowest of many jittered stamps is too low, so it counts only after a catch-up.
            caught_up = around[at] - lasting_s > 2 * tolerance_s
            jumps[index] = float(lasting_s if caught_up else around[at])
            around[at] -= jumps[index]
        return jumps

    def settle(self, slips: Floats) -> None:
        """These slips, less their jumps, are now the past."""
        self._settled = np.concatenate((self._settled, slips))[-self._context :]
