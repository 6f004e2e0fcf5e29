"""Linear transforms: scaling, principal and discriminant axes, and the choice of columns."""

from rtstage.core.arrays import Floats
from rtstage.core.step import Part, State, Step, project


class Affine(Step):
    """weights · row + offset."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._weights = part.take("weights", -1, inputs)
        self._offset = part.take("offset", len(self._weights))
        self.outputs = len(self._weights)

    def apply(self, rows: Floats, state: State) -> Floats:
        return project(rows, self._weights, self._offset)


class AddedAxes(Affine):
    """The row itself, followed by weights · row + offset."""

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self.outputs += inputs

    def apply(self, rows: Floats, state: State) -> Floats:
        return project(rows, self._weights, self._offset, keep_rows=True)
