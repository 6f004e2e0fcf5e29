"""An adapted model's classifier: the one it started from, beside one fitted to the new nights."""

import numpy as np

from rtstage.classify.model import build_step
from rtstage.core.arrays import Floats
from rtstage.core.step import Part, Step


def blend(base: Part, own: Part, own_share: float, learned: Floats) -> Part:
    """`learned` is 1 for each class that `own` has seen enough of, and 0 for the rest."""
    arrays = {"own_share": np.array(own_share), "learned": learned}
    for role, part in (("base", base), ("own", own)):
        arrays[role] = np.array(part.kind)
        arrays |= {f"{role}.{name}": array for name, array in part.arrays.items()}
    return Part("blend", arrays)


class Blend(Step):
    """A class that the new nights lacked keeps the probability that the base gives it."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._base, self._own = (
            build_step(Part.within(str(part.arrays[role]), f"{role}.", part.arrays), inputs)
            for role in ("base", "own")
        )
        self.outputs = self._base.outputs
        if self._own.outputs != self.outputs or len(self._own.new_state()):
            raise ValueError("its two classifiers do not match")
        self._own_share = float(part.take("own_share"))
        self._learned = part.take("learned", self.outputs)

    def new_state(self) -> Floats:
        return self._base.new_state()

    def apply(self, rows: Floats, state: Floats) -> Floats:
        base = self._base.apply(rows, state)
        own = (self._own.apply(rows, np.empty(0)) + 1e-9) * self._learned
        own *= (base * self._learned).sum(axis=1, keepdims=True) / own.sum(axis=1, keepdims=True)
        return np.asarray(base + self._own_share * self._learned * (own - base))

    def patterns(self, row: Floats) -> tuple[str, ...] | None:
        return self._base.patterns(row)
