"""One night's pass through a model: epoch by epoch when live, or all at once from a table."""

import numpy as np

from rtstage.classify.model import Model
from rtstage.core.arrays import Floats
from rtstage.core.errors import InputError
from rtstage.core.stages import CLASSES, coarsen


class Chain:
    def __init__(self, model: Model) -> None:
        self._steps = [(step, step.new_state()) for step in model.steps]
        self._smoother = model.smoother
        self._smoother_state = model.smoother.new_state()
        self._no_evidence = np.full((1, len(model.classes)), np.nan)
        self.patterns: tuple[str, ...] | None = None  # of the latest epoch

    def classify(self, rows: Floats, *, remember: bool = True) -> Floats:
        """The classifier's probabilities for consecutive usable epochs."""
        for step, state in self._steps:
            self.patterns = step.patterns(rows[-1]) or self.patterns
            rows = step.apply(rows, state if remember else state.copy())
        return rows

    def smooth(self, evidence: Floats, *, remember: bool = True) -> Floats:
        """The final probabilities for consecutive epochs; an unusable one is a row of NaN."""
        state = self._smoother_state
        return self._smoother.apply(evidence, state if remember else state.copy())

    def push(self, row: Floats | None, *, remember: bool = True) -> Floats:
        """One epoch's final probabilities; `row` is None where it is unusable."""
        self.patterns = None
        evidence = self._no_evidence if row is None else self.classify(row[None], remember=remember)
        probabilities: Floats = self.smooth(evidence, remember=remember)[0]
        return probabilities


def merge_matrix(model: Model, class_count: int | None) -> tuple[tuple[str, ...], Floats]:
    """The classes to report, and the matrix that adds the model's probabilities up into them."""
    if class_count is not None and not 2 <= class_count <= len(model.classes):
        raise InputError(
            f"The model {model.name} has {len(model.classes)} classes, so --classes can be 2 to "
            f"{len(model.classes)}, not {class_count}."
        )
    classes = CLASSES[class_count] if class_count else model.classes
    merge = [[coarsen(own, classes) == merged for merged in classes] for own in model.classes]
    return classes, np.array(merge, float)
