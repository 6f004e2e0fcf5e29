"""The smoothers that are no HMM: none at all, and a trailing median."""

import numpy as np

from rtstage.result import Floats
from rtstage.step import Part, Smoother

_LONGEST_WINDOW = 99


class Unsmoothed(Smoother):
    """The classifier's answer times the class weights; for an unusable epoch, the prior."""

    def __init__(self, part: Part, inputs: int) -> None:
        self.outputs = inputs
        self.transitions = np.full((inputs, inputs), 1 / inputs)
        self._prior, self._weights = part.take("prior", inputs), part.take("weights", inputs)
        if min(self._prior.min(), self._weights.min()) <= 0:
            raise ValueError("its smoother has weights that are not positive")

    def apply(self, rows: Floats, state: Floats) -> Floats:
        seen = np.isfinite(rows).all(axis=1, keepdims=True)
        weighted = np.where(seen, rows * self._weights, self._prior)
        return np.asarray(weighted / weighted.sum(axis=1, keepdims=True))


class TrailingMedian(Unsmoothed):
    """The median depth of the last few answers, with the probabilities of the latest such epoch.

    It starts afresh after an unusable epoch, and passes answers on until its window is full.
    """

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._depths = part.take("depths", inputs)
        self._window = int(part.take("window"))
        if not 1 <= self._window <= _LONGEST_WINDOW:
            raise ValueError(f"its median spans {self._window} epochs")

    def new_state(self) -> Floats:
        """The latest probabilities, newest first."""
        return np.full((self._window, self.outputs), np.nan)

    def apply(self, rows: Floats, state: Floats) -> Floats:
        answers = super().apply(rows, state)
        for answer, row in zip(answers, rows, strict=True):
            state[1:] = state[:-1]
            state[0] = answer if np.isfinite(row).all() else np.nan
            if np.isfinite(state).all():
                depths = self._depths[state.argmax(axis=1)]
                answer[:] = state[np.argmax(depths == np.sort(depths)[self._window // 2])]
        return answers
