"""Says whether an epoch's length of filtered signal can be staged, and gives it its columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from rtstage.core.arrays import ENGINE_RATE_HZ, FLAGS, Block, Floats, Mask, Seconds
from rtstage.core.kernel import kernel
from rtstage.core.stages import ARTEFACT, UNSCORED
from rtstage.features.plausibility import NoiseEvidence, count_no_eeg_epochs, is_smooth_noise
from rtstage.features.sets import (
    FeatureSet,
    IncrementalSet,
    ObservingSet,
    columns_of,
    set_class,
    sets_of,
)

MIN_QUALITY = 0.5
_JOIN_SAMPLES = 25


@dataclass(slots=True)
class Assessment:
    verdict: str  # ART or UNS where the signal is unusable, and otherwise empty
    quality: float  # the usable share
    flags: tuple[str, ...]
    no_eeg_epochs: int = 0  # how many epochs, ending with this, are now known to be no EEG


class EpochAnalyser:
    """Each block of the night must go to all of its `observers`, and then to `advance`."""

    def __init__(self, columns: Sequence[str], epoch_seconds: int) -> None:
        # The wavelet levels also say whether it is EEG, so they are computed for any model.
        set_names = list(dict.fromkeys(("dwt", *sets_of(columns))))
        names = columns_of(set_names)
        self._computed = np.zeros(len(names))
        self._wanted = np.array([names.index(column) for column in columns], np.intp)
        self._epoch_samples = epoch_seconds * ENGINE_RATE_HZ

        # Each set, with its place among the computed columns.
        self._incremental: list[tuple[IncrementalSet, slice]] = []
        self._others: list[tuple[FeatureSet, slice]] = []
        self.observers: list[Callable[[Block], None]] = []
        for name in set_names:
            feature_set = set_class(name)(epoch_seconds)
            first = names.index(feature_set.names[0])
            place = slice(first, first + len(feature_set.names))
            if isinstance(feature_set, IncrementalSet):
                self._incremental.append((feature_set, place))
            else:
                self._others.append((feature_set, place))
            if isinstance(feature_set, ObservingSet):
                self.observers.append(feature_set.observe)

    def advance(self, epoch_uv: Floats, block: Block) -> None:
        """`epoch_uv` is the epoch under way, which is filled up to the end of this block."""
        done = block.first_sample % self._epoch_samples
        so_far_uv = epoch_uv[: done + len(block.signal_uv)]
        is_whole = len(so_far_uv) == self._epoch_samples
        for feature_set, place in self._incremental:
            feature_set.advance(so_far_uv, done, is_whole, self._computed[place])

    def analyse(
        self, signal_uv: Floats, seconds: Seconds, evidence: NoiseEvidence, provisional: bool
    ) -> tuple[Assessment, Floats | None]:
        """`evidence` is that of the epochs before. The columns are None where it is unusable."""
        no_eeg_epochs = count_no_eeg_epochs(signal_uv, seconds, evidence)
        quality, missing_share, are_all_usable, flags_seen = _tally(seconds)
        flags = tuple(compress(FLAGS, flags_seen))
        if quality < MIN_QUALITY:
            is_mainly_missing = missing_share >= (1 - quality) / 2
            verdict = UNSCORED if is_mainly_missing else ARTEFACT
            return Assessment(verdict, quality, flags, no_eeg_epochs), None
        if no_eeg_epochs:
            return _no_eeg(flags, no_eeg_epochs), None

        if not are_all_usable:
            signal_uv, seconds = repair(signal_uv, seconds)
        is_as_advanced = are_all_usable and not provisional
        sets_due = self._others if is_as_advanced else self._incremental + self._others
        for feature_set, place in sets_due:
            self._computed[place] = feature_set.compute(signal_uv, seconds)
        if is_smooth_noise(self._computed):  # the wavelet columns come first
            return _no_eeg(flags, 1), None
        return Assessment("", quality, flags), self._computed.take(self._wanted)


def _no_eeg(flags: tuple[str, ...], no_eeg_epochs: int) -> Assessment:
    with_noise = tuple(flag for flag in FLAGS if flag in flags or flag == "noise")
    return Assessment(ARTEFACT, 0.0, with_noise, no_eeg_epochs)


@kernel
def _tally(seconds: Seconds) -> tuple[float, float, bool, tuple[bool, ...]]:
    """The usable share, the missing share, whether all are usable, and which `FLAGS` were seen."""
    usable_s = missing_s = 0.0
    are_all_usable = True
    flat = railed = contact = movement = muscle = hum = noise = False
    for second in seconds:
        if second["usable"]:
            usable_s += 1 - second["missing"]
        else:
            are_all_usable = False
        missing_s += second["missing"]
        flat |= second["flat"]
        railed |= second["railed"]
        contact |= second["contact"]
        movement |= second["movement"]
        muscle |= second["muscle"]
        hum |= second["hum"]
        noise |= second["noise"]
    flags_seen = missing_s > 0, flat, railed, contact, movement, muscle, hum, noise
    return usable_s / len(seconds), missing_s / len(seconds), are_all_usable, flags_seen


def repair(signal_uv: Floats, seconds: Seconds) -> tuple[Floats, Seconds]:
    """The usable seconds, joined end to end and repeated to the same length. It needs one.

    Features then describe the EEG alone.
    """
    sources = np.resize(np.flatnonzero(_clear_of_faults(seconds["usable"])), len(seconds))
    repaired_uv = signal_uv.reshape(len(seconds), ENGINE_RATE_HZ)[sources]
    # A step at a join would look like muscle, so it is faded out.
    joins = np.flatnonzero(np.diff(sources) != 1) + 1
    steps_uv = repaired_uv[joins - 1, -1] - repaired_uv[joins, 0]
    fade = 1 - np.arange(_JOIN_SAMPLES) / _JOIN_SAMPLES
    repaired_uv[joins, :_JOIN_SAMPLES] += steps_uv[:, None] * fade
    return repaired_uv.ravel(), seconds[sources]


def _clear_of_faults(is_usable: Mask) -> Mask:
    """A fault rarely keeps to whole seconds, so its neighbours go too, if a third then remains."""
    is_clear = is_usable.copy()
    is_clear[1:] &= is_usable[:-1]
    is_clear[:-1] &= is_usable[1:]
    return is_clear if 3 * np.count_nonzero(is_clear) >= len(is_clear) else is_usable
