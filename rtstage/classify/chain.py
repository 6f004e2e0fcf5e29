"""One night's pass through a model: epoch by epoch when live, or all at once from a table."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rtstage.classify.model import Model, build_step
from rtstage.core.arrays import Floats
from rtstage.core.errors import InputError
from rtstage.core.kernel import compiled
from rtstage.core.stages import CLASSES, coarsen
from rtstage.core.step import Part, in_turn


class Chain:
    """A model bound to a night's buffers: `row` goes in, and `probabilities` come out."""

    def __init__(self, model: Model, row: Floats) -> None:
        steps, smoother, rows = model.steps, model.smoother, row[None]
        self._state = np.concatenate([step.new_state() for step in (*steps, smoother)])
        smoother_state = self._state[len(self._state) - len(smoother.new_state()) :]
        self._evidence, out = np.zeros((2, 1, len(model.classes)))
        self._smooth = compiled(smoother.calls(self._evidence, smoother_state, out))
        self._all = compiled(in_turn(steps, rows, self._state, self._evidence)) + self._smooth
        self.probabilities = out[0]
        # A pattern library reads the columns themselves, so it can only be the first step.
        self.patterns = partial(steps[0].patterns, row) if steps[0].patterns(row) else None

    def advance(self, is_usable: bool) -> None:
        if not is_usable:
            self._evidence[:] = np.nan
        for call in self._all if is_usable else self._smooth:
            call()

    def peek(self, is_usable: bool) -> None:
        """As `advance`, but the night is left as it was."""
        state = self._state.copy()
        self.advance(is_usable)
        self._state[:] = state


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


def run_steps(parts: Sequence[Part], rows: Floats) -> Floats:
    """One night's rows through these steps."""
    for part in parts:
        step = build_step(part, rows.shape[1])
        rows = step.apply(rows, step.new_state())
    return rows
