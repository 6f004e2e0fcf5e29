"""Nearest neighbours among cluster centres, so that a model holds nobody's epochs."""

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arrays import Floats
from rtstage.core.kernel import kernel
from rtstage.core.step import Part, Step


class Neighbours(Step):
    """The mean of the class shares of the k nearest centres."""

    def __init__(self, part: Part, inputs: int) -> None:
        centres = part.take("centres", -1, inputs, dtype=np.float32)
        self._axes = np.ascontiguousarray(centres.T)
        self._shares = part.take("shares", len(centres), -1)
        self._k = int(part.take("k"))
        if not 1 <= self._k <= len(centres):
            raise ValueError("it asks for more neighbours than it has")
        self.outputs = self._shares.shape[1]

    def apply(self, rows: Floats, state: Floats) -> Floats:
        return _vote(rows, self._axes, self._shares, self._k)


@kernel
def _vote(rows: Floats, axes: NDArray[np.float32], shares: Floats, k: int) -> Floats:
    votes = np.zeros((len(rows), shares.shape[1]))
    distances = np.empty(axes.shape[1])
    nearest = np.empty(k, np.int64)
    for index in range(len(rows)):
        distances[:] = 0.0
        for axis in range(len(axes)):
            for centre in range(len(distances)):
                distances[centre] += (rows[index, axis] - axes[axis, centre]) ** 2
        for centre in range(len(distances)):
            if centre >= k and not distances[centre] < distances[nearest[k - 1]]:
                continue
            rank = min(centre, k - 1)
            while rank and distances[nearest[rank - 1]] > distances[centre]:
                nearest[rank] = nearest[rank - 1]
                rank -= 1
            nearest[rank] = centre
        for neighbour in nearest:
            for column in range(shares.shape[1]):
                votes[index, column] += shares[neighbour, column] / k
    return votes
