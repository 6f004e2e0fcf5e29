"""Stages by fixed rules on the instantaneous frequency."""

import numpy as np

from rtstage.classify.decider import Decider, Indices, take_indices
from rtstage.result import Floats
from rtstage.step import Part

_W, _N1, _N2, _N3, _REM = range(5)


class Rules(Decider):
    """`columns` are the delta, theta and alpha shares, then the eye and the muscle power.

    `labels` are the classes that W, N1, N2, N3 and REM belong to.
    """

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._columns = take_indices(part, "columns", 5, inputs)
        self._labels = take_indices(part, "labels", 5, self.outputs)

    def new_state(self) -> Floats:
        """The sums so far of eye power, of muscle power and of epochs."""
        return np.zeros(3)

    def decide(self, rows: Floats, state: Floats) -> Indices:
        delta, theta, alpha, eye, muscle = rows[:, self._columns].T
        sums = np.cumsum(np.vstack((state, np.column_stack((eye, muscle, np.ones(len(rows)))))), 0)
        state[:] = sums[-1]
        eye_sum, muscle_sum, count = sums[1:].T
        eyes_move, muscle_moves = eye > eye_sum / count, muscle > muscle_sum / count
        by_band = (
            np.where(eyes_move, _REM, _N3),
            np.where(alpha > delta, _N1, _N2),
            np.where(eyes_move & ~muscle_moves, _REM, _W),
        )
        labels: Indices = self._labels[np.choose(np.argmax((delta, theta, alpha), 0), by_band)]
        return labels
