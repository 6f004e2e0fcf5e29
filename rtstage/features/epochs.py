"""Gathers blocks into epochs, and gives each its verdict and its row of features."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arrays import ENGINE_RATE_HZ, FLAGS, SECOND, Block, Floats, Seconds
from rtstage.core.kernel import kernel
from rtstage.core.stages import ARTEFACT, UNSCORED
from rtstage.features.repair import repair
from rtstage.features.sets import columns_of, set_class, sets_of

MIN_QUALITY = 0.5
# (flags, 2): the bytes of a SECOND that hold each flag. It is raised where any is not zero.
_OFFSETS = {name: field[1] for name, field in (SECOND.fields or {}).items()}
_FLAG_BYTES = np.array([(_OFFSETS[flag], _OFFSETS[flag] + SECOND[flag].itemsize) for flag in FLAGS])
_FLAGS_OF_MASK = [
    tuple(flag for bit, flag in enumerate(FLAGS) if mask >> bit & 1)
    for mask in range(2 ** len(FLAGS))
]


class Window(NamedTuple):
    seconds: Seconds
    quality: float
    flags: tuple[str, ...]
    row: Floats | None  # None where the signal is unusable
    verdict: str  # then, ART or UNS


class Epochs:
    """Blocks must not cross the end of an epoch."""

    def __init__(self, columns: Sequence[str], epoch_seconds: int) -> None:
        set_names = sets_of(columns)
        computed = columns_of(set_names)
        self._sets = [set_class(name)(epoch_seconds) for name in set_names]
        self._wanted = np.array([computed.index(column) for column in columns])
        self._length_s = epoch_seconds
        # The last epoch, then the one in progress: a provisional window spans both.
        self._signal_uv = np.zeros(2 * epoch_seconds * ENGINE_RATE_HZ)
        # As bytes, because NumPy is slow to copy named fields.
        self._seconds = bytearray(epoch_seconds * SECOND.itemsize)
        self._samples_done = self._seconds_done = 0

    def add(self, block: Block) -> None:
        origin = self._length_s * ENGINE_RATE_HZ
        start = origin + self._samples_done
        self._signal_uv[start : start + len(block.signal_uv)] = block.signal_uv
        self._samples_done += len(block.signal_uv)
        for feature_set in self._sets:
            feature_set.observe(block)
        if len(block.seconds):
            done = self._seconds_done
            self._seconds_done += len(block.seconds)
            self._seconds += block.seconds.tobytes()
            so_far_uv = self._signal_uv[origin : origin + self._seconds_done * ENGINE_RATE_HZ]
            for feature_set in self._sets:
                feature_set.prepare(so_far_uv, done)

    def latest(self) -> Window:
        """The window that ends with the last whole second. At an epoch's end, starts the next."""
        start_s, stop_s = self._seconds_done, self._seconds_done + self._length_s
        signal_uv = self._signal_uv[start_s * ENGINE_RATE_HZ : stop_s * ENGINE_RATE_HZ]
        packed = self._seconds[start_s * SECOND.itemsize :]
        complete = start_s == self._length_s
        window = self._describe(signal_uv, np.frombuffer(packed, SECOND), prepared=complete)
        if complete:
            self._signal_uv[: len(signal_uv)] = signal_uv
            self._seconds[:] = packed
            self._samples_done = self._seconds_done = 0
        return window

    def _describe(self, signal_uv: Floats, seconds: Seconds, *, prepared: bool) -> Window:
        quality, missing, unusable, mask = _tally(seconds, _FLAG_BYTES)
        flags = _FLAGS_OF_MASK[mask]
        if quality < MIN_QUALITY:
            absent = missing >= (1 - quality) / 2
            return Window(seconds, quality, flags, None, UNSCORED if absent else ARTEFACT)
        if prepared and not unusable:
            parts = [feature_set.finish(signal_uv, seconds) for feature_set in self._sets]
        else:
            clean = repair(signal_uv, seconds) if unusable else (signal_uv, seconds)
            parts = [feature_set.compute(*clean) for feature_set in self._sets]
        return Window(seconds, quality, flags, np.concatenate(parts)[self._wanted], "")


@kernel
def _tally(seconds: Seconds, flag_bytes: NDArray[np.int64]) -> tuple[float, float, int, int]:
    """The usable share, the missing share, the count of unusable seconds, and a bit a flag."""
    usable = missing = 0.0
    unusable = mask = 0
    for second in seconds:
        usable += second["usable"] * (1 - second["missing"])
        missing += second["missing"]
        unusable += not second["usable"]
    stored = seconds.view(np.uint8)
    for start in range(0, len(stored), seconds.itemsize):
        for bit in range(len(flag_bytes)):
            for at in range(flag_bytes[bit, 0], flag_bytes[bit, 1]):
                mask |= (stored[start + at] != 0) << bit
    if unusable == 0 and missing == 0:
        return 1.0, 0.0, 0, mask  # exactly, whatever the rounding
    return usable / len(seconds), missing / len(seconds), unusable, mask
