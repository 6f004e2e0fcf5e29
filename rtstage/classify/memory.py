"""Keeps what is no EEG out of the night's memory, even where that is only found out later.

`features/probation.py` decides which epochs to forget. The night then goes on as if they had been
refused at the time. The results that were given for them stand.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from rtstage.classify.model import ModelState
from rtstage.core.arrays import Floats, Records, copy_records
from rtstage.features.epochs import Assessment
from rtstage.features.probation import LONGEST_PROBATION_EPOCHS

# One for each epoch on probation, for the epoch that ends the oldest one's, and for the one before.
_CHECKPOINTS = LONGEST_PROBATION_EPOCHS + 2
_START_OF_NIGHT = -1  # in place of an epoch


class BackgroundMemory:
    """The quality background as it was after each of the latest staged epochs."""

    def __init__(self, background: Records) -> None:
        self._checkpoints = deque([(_START_OF_NIGHT, copy_records(background))], _CHECKPOINTS)

    def settle(
        self, epoch: int, assessment: Assessment, background: Records, forgotten: Sequence[int]
    ) -> Records:
        """Takes the background at the end of an epoch, and returns the one to go on with."""
        if not assessment.verdict:
            self._checkpoints.append((epoch, copy_records(background)))
        elif not _is_loud_eeg(assessment):
            background = copy_records(self._checkpoints[-1][1])
        if forgotten:
            # It is a slow median, so it need not learn again from the good minutes since.
            later: list[int] = []
            while self._checkpoints[-1][0] >= forgotten[0]:
                later.insert(0, self._checkpoints.pop()[0])
            _, earlier = self._checkpoints[-1]
            self._checkpoints += [(kept, earlier) for kept in later if kept not in forgotten]
            background = copy_records(earlier)
        return background


def _is_loud_eeg(assessment: Assessment) -> bool:
    """The background must follow such epochs, or a rise in gain would be refused for ever."""
    is_loud = "movement" in assessment.flags or "muscle" in assessment.flags
    return is_loud and "noise" not in assessment.flags and not assessment.no_eeg_epochs


class _Batch(NamedTuple):
    first_epoch: int
    state_before: ModelState
    columns: dict[int, Floats]  # by epoch, of those that were staged


class ModelMemory:
    """The model's state, and what it takes to go back over the latest staged epochs."""

    def __init__(self, state: ModelState) -> None:
        self.state = state
        self._checkpoint = state.copy()
        self._unsaved: tuple[int, Sequence[Floats | None]] | None = None
        self._batches: deque[_Batch] = deque(maxlen=_CHECKPOINTS)

    def add(self, first_epoch: int, columns: Sequence[Floats | None]) -> ModelState:
        """Returns the state, which the caller must now advance by these epochs."""
        if self._unsaved:
            self.save()
        self._unsaved = first_epoch, columns
        return self.state

    def save(self) -> None:
        """Copies the state after the latest epochs. Call it early, so that no result waits."""
        if self._unsaved:
            first_epoch, columns = self._unsaved
            staged = {n: row for n, row in enumerate(columns, first_epoch) if row is not None}
            if staged:
                self._batches.append(_Batch(first_epoch, self._checkpoint, staged))
            self._checkpoint, self._unsaved = self.state.copy(), None

    def rewind(
        self, forgotten: Sequence[int], present_epoch: int
    ) -> list[tuple[int, Floats | None]]:
        """Sets `state` back to before the first forgotten epoch.

        Returns each epoch since with its columns, to be taken again. Those of a forgotten or
        unusable epoch are None.
        """
        self.save()
        undone = [self._batches.pop()]
        while undone[-1].first_epoch > forgotten[0]:
            undone.append(self._batches.pop())
        kept = {
            epoch: row
            for batch in undone
            for epoch, row in batch.columns.items()
            if epoch not in forgotten
        }
        since = range(undone[-1].first_epoch, present_epoch)
        self._checkpoint = undone[-1].state_before
        self.state = self._checkpoint.copy()
        return [(epoch, kept.get(epoch)) for epoch in since]
