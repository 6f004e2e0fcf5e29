"""Gives each window of the front end's signal its verdict and its row of features."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arrays import ENGINE_RATE_HZ, FLAGS, SECOND, Floats, Integers, Seconds
from rtstage.core.kernel import BoundCall, compiled, in_place_kernel
from rtstage.core.stages import ARTEFACT, UNSCORED
from rtstage.features.front_end import FrontEnd
from rtstage.features.plausibility import STATE_LENGTH, is_no_eeg
from rtstage.features.repair import repair
from rtstage.features.sets import FeatureSet, columns_of, set_class, sets_of

MIN_QUALITY = 0.5
# (flags, 2): the bytes of a SECOND that hold each flag. It is raised where any is not zero.
_OFFSETS = {name: field[1] for name, field in (SECOND.fields or {}).items()}
_FLAG_BYTES = np.array([(_OFFSETS[flag], _OFFSETS[flag] + SECOND[flag].itemsize) for flag in FLAGS])
_NOISE_BIT = 1 << FLAGS.index("noise")
_FLAGS_OF_MASK = [
    tuple(flag for bit, flag in enumerate(FLAGS) if mask >> bit & 1)
    for mask in range(2 ** len(FLAGS))
]


class Window(NamedTuple):
    seconds: Seconds
    quality: float
    flags: tuple[str, ...]
    verdict: str  # ART or UNS where the signal is unusable; otherwise `Epochs.row` describes it


class _Buffers(NamedTuple):
    """An epoch's length of signal, and the calls that are bound to it."""

    signal_uv: Floats
    stored_seconds: bytearray
    tally: BoundCall
    repair: BoundCall
    describe: list[BoundCall]
    is_no_eeg: BoundCall


class Epochs:
    """The front end's span must be one epoch."""

    def __init__(self, front_end: FrontEnd, columns: Sequence[str]) -> None:
        self._front_end, length_s = front_end, len(front_end.seconds)
        set_names = sets_of(("dwt_", *columns))  # the wavelet levels also say whether it is EEG
        names = columns_of(set_names)
        self._sets = [set_class(name)(length_s) for name in set_names]
        for feature_set in self._sets:
            feature_set.wanted &= set(columns)
        self.observers = [
            s.observe for s in self._sets if type(s).observe is not FeatureSet.observe
        ]
        self._computed, self.row = np.zeros(len(names)), np.zeros(len(columns))
        wanted = np.array([names.index(column) for column in columns])
        (self._choose_row,) = compiled([partial(_choose, self._computed, wanted, self.row)])
        self._plausibility = np.zeros(STATE_LENGTH)
        self._blank: tuple[bytearray, Seconds] | None = None

        # The epoch itself; the one before; a window that spans both; a window after repair.
        self._repaired_uv = np.zeros_like(front_end.signal_uv)
        self._repaired_seconds = bytearray(front_end.stored_seconds)
        self._before = self._repaired_uv.copy(), bytearray(self._repaired_seconds)
        whole = np.array([0, 4 * length_s], np.int64)
        self._repaired = self._bind(self._repaired_uv, self._repaired_seconds, whole)
        self._provisional = self._bind(
            self._repaired_uv.copy(), bytearray(self._repaired_seconds), whole
        )
        self._epoch = self._bind(front_end.signal_uv, front_end.stored_seconds, front_end.fresh)
        pairs = zip(self._sets, self._epoch.describe, strict=True)
        self._ahead = [call for feature_set, call in pairs if feature_set.works_ahead]

    def work_ahead(self) -> None:
        """Call whenever the front end has done part of an epoch."""
        for call in self._ahead:
            call()
        self._blank = self._blank or self._blank_seconds()

    def finish(self) -> Window:
        """Call in place of `work_ahead` when the front end has done the last of it."""
        return self._describe(self._epoch)

    def keep(self) -> None:
        """Call before the front end starts on the next epoch."""
        self._before[0][:], self._before[1][:] = self._epoch[:2]

    def provisional(self) -> Window:
        """The window that ends with the last whole second. It leaves no trace."""
        done_s = self._front_end.quarters_done // 4
        (before_uv, before), window = self._before, self._provisional
        samples, size = done_s * ENGINE_RATE_HZ, done_s * SECOND.itemsize
        window.signal_uv[:] = np.concatenate((before_uv[samples:], self._epoch.signal_uv[:samples]))
        window.stored_seconds[:] = before[size:] + self._epoch.stored_seconds[:size]
        plausibility = self._plausibility.copy()
        described = self._describe(window)
        self._plausibility[:] = plausibility
        return described

    def _describe(self, window: _Buffers) -> Window:
        stored, seconds = self._blank or self._blank_seconds()
        stored[:], self._blank = window.stored_seconds, None
        quality, missing, unusable, mask = window.tally()
        if quality < MIN_QUALITY:
            absent = missing >= (1 - quality) / 2
            return Window(seconds, quality, _FLAGS_OF_MASK[mask], UNSCORED if absent else ARTEFACT)
        if unusable:
            window.repair()
        for call in (self._repaired if unusable else window).describe:
            call()
        if window.is_no_eeg():
            return Window(seconds, 0.0, _FLAGS_OF_MASK[mask | _NOISE_BIT], ARTEFACT)
        self._choose_row()
        return Window(seconds, quality, _FLAGS_OF_MASK[mask], "")

    def _blank_seconds(self) -> tuple[bytearray, Seconds]:
        """Each window gets its own copy of its seconds."""
        stored = bytearray(len(self._repaired_seconds))
        return stored, np.frombuffer(stored, SECOND)

    def _bind(self, signal_uv: Floats, stored: bytearray, fresh: Integers) -> _Buffers:
        seconds, repaired = (np.frombuffer(x, SECOND) for x in (stored, self._repaired_seconds))
        outs = np.split(self._computed, np.cumsum([len(s.names) for s in self._sets])[:-1])
        kept = np.zeros(len(seconds), np.int64)
        tally, mend, judge, *describe = compiled(
            [
                partial(_tally, seconds, np.frombuffer(stored, np.uint8), _FLAG_BYTES),
                partial(repair, signal_uv, seconds, kept, self._repaired_uv, repaired),
                partial(is_no_eeg, outs[0], seconds, self._plausibility),
                *(
                    s.call(signal_uv, seconds, fresh, out)
                    for s, out in zip(self._sets, outs, strict=True)
                ),
            ]
        )
        return _Buffers(signal_uv, stored, tally, mend, describe, judge)


@in_place_kernel
def _choose(computed: Floats, wanted: Integers, row: Floats) -> None:
    for index in range(len(wanted)):
        row[index] = computed[wanted[index]]


@in_place_kernel
def _tally(
    seconds: Seconds, stored: NDArray[np.uint8], flag_bytes: Integers
) -> tuple[float, float, int, int]:
    """The usable share, the missing share, the count of unusable seconds, and a bit a flag."""
    usable = missing = 0.0
    unusable = mask = 0
    for index in range(len(seconds)):
        second = seconds[index]
        usable += second["usable"] * (1 - second["missing"])
        missing += second["missing"]
        unusable += not second["usable"]
        for bit in range(len(flag_bytes)):
            for at in range(flag_bytes[bit, 0], flag_bytes[bit, 1]):
                mask |= (stored[index * seconds.itemsize + at] != 0) << bit
    is_whole = unusable == 0 and missing == 0  # then exactly 1, whatever the rounding
    return 1.0 if is_whole else usable / len(seconds), missing / len(seconds), unusable, mask
