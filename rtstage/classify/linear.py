"""Linear transforms: scaling, principal and discriminant axes, and the choice of columns."""

from functools import partial

from rtstage.core.arithmetic import plus
from rtstage.core.arrays import Floats
from rtstage.core.fusion import BoundCall, fusable
from rtstage.core.step import KernelStep, Part


class Affine(KernelStep):
    """weights · row + offset."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._weights = part.take("weights", -1, inputs)
        self._offset = part.take("offset", len(self._weights))
        self._kept = 0
        self.outputs = len(self._weights)

    def calls(self, rows: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        return [partial(_project, rows, self._weights, self._offset, self._kept, out)]


class AddedAxes(Affine):
    """The row itself, followed by weights · row + offset."""

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._kept = inputs
        self.outputs += inputs


@fusable
def _project(rows: Floats, weights: Floats, offset: Floats, kept: int, projected: Floats) -> None:
    for index in range(len(rows)):
        for column in range(kept):
            projected[index, column] = rows[index, column]
        for axis in range(len(weights)):
            total = offset[axis]
            for column in range(rows.shape[1]):
                total = plus(total, weights[axis, column] * rows[index, column])
            projected[index, kept + axis] = total
