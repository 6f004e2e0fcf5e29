"""Steps that are made of other steps: two classifiers that vote, and a branch of a model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtstage.classify.model import build_step
from rtstage.core.arrays import Floats
from rtstage.core.kernel import kernel
from rtstage.core.step import Part, Series, State, States, Step


def blend(
    base: Part, own: Part, own_share: float, learned: Floats, groups: Floats | None = None
) -> Part:
    """`learned` is 1 for each class that `own` has seen enough of, and 0 for the rest.

    Where its classes are coarser, `groups` is (the base's classes, its own), with a 1 in each row.
    """
    arrays = _nested({"base": base, "own": own}) | {
        "own_share": np.array(own_share),
        "learned": learned,
    }
    return Part("blend", arrays if groups is None else arrays | {"groups": groups})


def branch(columns: Sequence[int], parts: Sequence[Part]) -> Part:
    arrays = {"columns": np.array(columns), "steps": np.array(len(parts))}
    return Part("branch", arrays | _nested({str(index): part for index, part in enumerate(parts)}))


class Blend(Step):
    """A class that the second classifier has not learned keeps the first one's probability."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._base, self._own = (_step_within(part, role, inputs) for role in ("base", "own"))
        self.outputs = self._base.outputs
        part = Part(part.kind, {"groups": np.eye(self.outputs), **part.arrays})
        self._groups = part.take("groups", self.outputs, self._own.outputs).argmax(axis=1)
        self._own_state = self._own.new_state()
        if _has_memory(self._own_state):
            raise ValueError("its two classifiers do not match")
        self._own_share = float(part.take("own_share"))
        self._learned = part.take("learned", self._own.outputs)

    def new_state(self) -> State:
        return self._base.new_state()

    def apply(self, rows: Floats, state: State) -> Floats:
        base, own = self._base.apply(rows, state), self._own.apply(rows, self._own_state)
        voted = np.empty(base.shape)
        _vote(base, own, self._groups, self._learned, self._own_share, voted)
        return voted

    def patterns(self, row: Floats) -> tuple[str, ...] | None:
        return self._base.patterns(row)


class Branch(Step):
    """Some of the columns, through steps of their own."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._columns = part.take_indices("columns", -1, inputs)
        steps: list[Step] = []
        self.outputs = len(self._columns)
        for index in range(int(part.take("steps"))):
            steps.append(_step_within(part, str(index), self.outputs))
            self.outputs = steps[-1].outputs
        if not steps:
            raise ValueError("it has an empty branch")
        self._series = Series(steps)

    def new_state(self) -> State:
        return self._series.new_state()

    def apply(self, rows: Floats, state: State) -> Floats:
        return self._series.apply(rows.take(self._columns, axis=1), state)

    def patterns(self, row: Floats) -> tuple[str, ...] | None:
        return self._series.steps[0].patterns(row[self._columns])


@kernel
def _vote(
    base: Floats,
    own: Floats,
    groups: NDArray[np.intp],
    learned: Floats,
    own_share: float,
    voted: Floats,
) -> None:
    """Moves probability between the learned groups, and keeps the proportions within each."""
    base_by_group = np.empty(len(learned))
    for index in range(len(base)):
        base_total = own_total = 0.0  # over the learned groups
        for group in range(len(learned)):
            base_by_group[group] = 0.0
            own_total += (own[index, group] + 1e-9) * learned[group]
        for k, group in enumerate(groups):
            base_by_group[group] += base[index, k] + 1e-12
            base_total += base[index, k] * learned[group]
        for k, group in enumerate(groups):
            of_group = (own[index, group] + 1e-9) * base_total / own_total
            own_vote = of_group * (base[index, k] + 1e-12) / base_by_group[group]
            weight = own_share * learned[group]
            voted[index, k] = base[index, k] + weight * (own_vote - base[index, k])


def _has_memory(state: State) -> bool:
    return any(map(_has_memory, state)) if isinstance(state, States) else True


def _nested(parts: Mapping[str, Part]) -> dict[str, NDArray[Any]]:
    arrays = {role: np.array(part.kind) for role, part in parts.items()}
    for role, part in parts.items():
        arrays |= {f"{role}.{name}": array for name, array in part.arrays.items()}
    return arrays


def _step_within(part: Part, role: str, inputs: int) -> Step:
    return build_step(Part.within(str(part.arrays[role]), f"{role}.", part.arrays), inputs)
