"""Decides, with a few minutes' hindsight, which of the staged epochs the night should forget.

Noise takes some epochs to prove, and a short stretch of it is never proved. Either would stay in
the running statistics for hours. So an epoch is on probation until eight more have been staged. It
is forgotten as soon as it proves to have begun a stretch of steady noise. Otherwise it is compared
at the end with the EEG both before and after it, so that a step of gain is kept.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rtstage.core.arrays import Floats, Seconds
from rtstage.core.kernel import kernel, subroutine
from rtstage.features.epochs import Assessment

_PROBATION_EPOCHS, LONGEST_PROBATION_EPOCHS = 8, 16
_EPOCHS_BEFORE, _EPOCHS_AFTER = 10, 3  # that show what the EEG is like; those after are the newest
# How far outside the range of their levels an epoch must lie if it looks Gaussian, and how far a
# part of any epoch must.
_GAUSSIAN_MARGIN, _PART_MARGIN = math.log(2), math.log(8)
_QUIET_RUN_S = 4
_LOUD_RUN_S = 10  # a movement is loud too, but not steady for so long
_STEADY_LOG_RANGE = 0.9  # of the AR residual's variance, which noise of any colour keeps steady
_TINY = 1e-12


@dataclass
class _Staged:
    epoch: int
    levels: Floats  # of its usable seconds
    median: Floats
    looks_gaussian: bool
    noise_before: Floats | None = None  # the level of the epoch next to it, if that was no EEG
    noise_after: Floats | None = None


class Probation:
    def __init__(self) -> None:
        self._passed: deque[Floats] = deque(maxlen=_EPOCHS_BEFORE)  # their median levels
        self._waiting: list[_Staged] = []
        self._noise: Floats | None = None  # the level of the last epoch, if that was no EEG
        any_levels = np.zeros((1, 3))
        _holds_a_short_stretch(any_levels, any_levels)  # so that it loads now, and not at night

    def review(
        self, epoch: int, seconds: Seconds, assessment: Assessment, looks_gaussian: bool
    ) -> list[int]:
        """Takes every epoch in turn. Returns the staged epochs that it shows to be no EEG."""
        noise_before, self._noise = self._noise, None
        if assessment.no_eeg_epochs:
            self._noise = _median(_levels(seconds, usable_only=False))
            return self._drop_from(epoch + 1 - assessment.no_eeg_epochs)
        if assessment.verdict:
            return []
        levels = _levels(seconds, usable_only=True)
        median = _median(levels)
        self._waiting.append(_Staged(epoch, levels, median, looks_gaussian, noise_before))
        # An epoch that may yet prove to be noise does not show what EEG is like, so wait for one.
        most_waiting = LONGEST_PROBATION_EPOCHS if looks_gaussian else _PROBATION_EPOCHS
        forgotten = []
        while len(self._waiting) > most_waiting:
            forgotten += self._decide_on_oldest()
        return forgotten

    def _drop_from(self, onset: int) -> list[int]:
        dropped = [staged.epoch for staged in self._waiting if staged.epoch >= onset]
        self._waiting = [staged for staged in self._waiting if staged.epoch < onset]
        if self._waiting and self._waiting[-1].epoch == onset - 1:
            self._waiting[-1].noise_after = self._noise
        return dropped

    def _decide_on_oldest(self) -> list[int]:
        oldest, following = self._waiting.pop(0), self._waiting[0]
        newest = [staged.median for staged in self._waiting[-_EPOCHS_AFTER:]]
        eeg = np.array([*self._passed, *newest])
        are_neighbours = following.epoch == oldest.epoch + 1
        if are_neighbours and _is_noise(following, eeg):
            oldest.noise_after = following.median
        if _is_noise(oldest, eeg):
            if are_neighbours:
                following.noise_before = oldest.median
            return [oldest.epoch]
        if _holds_an_end_of_noise(oldest, eeg) or _holds_a_short_stretch(oldest.levels, eeg):
            return [oldest.epoch]
        self._passed.append(oldest.median)
        return []


@kernel
def _levels(seconds: Seconds, usable_only: bool) -> Floats:
    """(seconds, 3): the log variance of the AR residual, the signal and its first difference."""
    levels, count = np.empty((len(seconds), 3)), 0
    for second in seconds:
        if second["usable"] or not usable_only:
            levels[count, 0] = math.log(second["ar_variance"] + _TINY)
            levels[count, 1] = math.log(second["activity"] + _TINY)
            levels[count, 2] = math.log(second["activity"] * second["mobility"] ** 2 + _TINY)
            count += 1
    return levels[:count]


@kernel
def _median(levels: Floats) -> Floats:
    """As `np.median` down each column, which takes many times as long."""
    count, kinds = levels.shape
    medians, ordered = np.empty(kinds), np.empty(count)
    for kind in range(kinds):
        for index in range(count):  # an insertion sort
            rank = index
            while rank and ordered[rank - 1] > levels[index, kind]:
                ordered[rank] = ordered[rank - 1]
                rank -= 1
            ordered[rank] = levels[index, kind]
        medians[kind] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return medians


def _is_noise(staged: _Staged, eeg: Floats) -> bool:
    if not staged.looks_gaussian:
        return False
    outside = np.maximum(eeg.min(axis=0) - staged.median, staged.median - eeg.max(axis=0))
    return bool(outside.max() > _GAUSSIAN_MARGIN)


def _holds_an_end_of_noise(staged: _Staged, eeg: Floats) -> bool:
    """Whether a second beside a neighbour that was no EEG is more like that than like EEG."""
    if staged.noise_before is None and staged.noise_after is None:
        return False
    ends = (staged.levels[:2], staged.noise_before), (staged.levels[-2:], staged.noise_after)
    return any(
        math.dist(second, noise) < math.dist(second, _median(eeg))
        for seconds, noise in ends
        if noise is not None
        for second in seconds
    )


@kernel
def _holds_a_short_stretch(levels: Floats, eeg: Floats) -> bool:
    """Whether some seconds in a row are far quieter than the EEG, or steadily far louder."""
    for kind in range(levels.shape[1]):
        lowest, highest = _extremes(eeg[:, kind])
        quiet_s = loud_s = 0
        for second in range(len(levels)):
            quiet_s = quiet_s + 1 if levels[second, kind] < lowest - _PART_MARGIN else 0
            loud_s = loud_s + 1 if levels[second, kind] > highest + _PART_MARGIN else 0
            if quiet_s >= _QUIET_RUN_S:
                return True
            if loud_s >= _LOUD_RUN_S:
                least, most = _extremes(levels[second + 1 - _LOUD_RUN_S : second + 1, 0])
                if most - least < _STEADY_LOG_RANGE:
                    return True
    return False


@subroutine
def _extremes(values: Floats) -> tuple[float, float]:
    lowest = highest = values[0]
    for value in values:
        lowest, highest = min(lowest, value), max(highest, value)
    return lowest, highest
