"""Nearest neighbours among cluster centres, so that a model holds nobody's epochs."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arithmetic import smaller
from rtstage.core.arrays import Floats, Integers
from rtstage.core.fusion import BoundCall, fusable
from rtstage.core.step import KernelStep, Part


class Neighbours(KernelStep):
    """The mean of the class shares of the k nearest centres."""

    def __init__(self, part: Part, inputs: int) -> None:
        centres = part.take("centres", -1, inputs, dtype=np.float32)
        self._axes = np.ascontiguousarray(centres.T)
        self._shares = part.take("shares", len(centres), -1)
        self._k = int(part.take("k"))
        if not 1 <= self._k <= len(centres):
            raise ValueError("it asks for more neighbours than it has")
        self.outputs = self._shares.shape[1]

    def calls(self, rows: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        scratch = np.empty(len(self._shares)), np.empty(self._k, np.int64)
        return [partial(_vote, rows, self._axes, self._shares, *scratch, out)]


@fusable
def _vote(
    rows: Floats,
    axes: NDArray[np.float32],
    shares: Floats,
    distances: Floats,
    nearest: Integers,
    votes: Floats,
) -> None:
    k = len(nearest)
    for index in range(len(rows)):
        votes[index] = 0.0
        distances[:] = 0.0
        for axis in range(len(axes)):
            for centre in range(len(distances)):
                distances[centre] += (rows[index, axis] - axes[axis, centre]) ** 2
        for centre in range(len(distances)):
            if centre >= k and not distances[centre] < distances[nearest[k - 1]]:
                continue
            rank = smaller(centre, k - 1)
            while rank and distances[nearest[rank - 1]] > distances[centre]:
                nearest[rank] = nearest[rank - 1]
                rank -= 1
            nearest[rank] = centre
        for neighbour in nearest:
            for column in range(shares.shape[1]):
                votes[index, column] += shares[neighbour, column] / k
