"""Steps that are made of other steps: two classifiers that vote, and a branch of a model."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtstage.classify.model import build_step
from rtstage.core.arrays import Floats
from rtstage.core.fusion import BoundCall, fusable
from rtstage.core.step import KernelStep, Part, Step, in_turn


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


class Blend(KernelStep):
    """A class that the second classifier has not learned keeps the first one's probability."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._base, self._own = (_step_within(part, role, inputs) for role in ("base", "own"))
        self.outputs = self._base.outputs
        part = Part(part.kind, {"groups": np.eye(self.outputs), **part.arrays})
        self._groups = part.take("groups", self.outputs, self._own.outputs).argmax(axis=1)
        if len(self._own.new_state()):
            raise ValueError("its two classifiers do not match")
        self._own_share = part.take("own_share")
        self._learned = part.take("learned", self._own.outputs)

    def new_state(self) -> Floats:
        return self._base.new_state()

    def calls(self, rows: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        base, own = np.empty(out.shape), np.empty((len(rows), self._own.outputs))
        voting = self._groups, self._learned, self._own_share, np.empty(self._own.outputs)
        calls = self._base.calls(rows, state, base) + self._own.calls(rows, state[:0], own)
        return [*calls, partial(_vote, base, own, *voting, out)]

    def patterns(self, row: Floats) -> tuple[str, ...] | None:
        return self._base.patterns(row)


class Branch(KernelStep):
    """Some of the columns, through steps of their own."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._columns = part.take_indices("columns", -1, inputs)
        self._steps: list[Step] = []
        self.outputs = len(self._columns)
        for index in range(int(part.take("steps"))):
            self._steps.append(_step_within(part, str(index), self.outputs))
            self.outputs = self._steps[-1].outputs
        if not self._steps:
            raise ValueError("it has an empty branch")

    def new_state(self) -> Floats:
        return np.concatenate([step.new_state() for step in self._steps])

    def calls(self, rows: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        chosen = rows.take(self._columns, axis=1)
        return [
            partial(np.take, rows, self._columns, 1, chosen),
            *in_turn(self._steps, chosen, state, out),
        ]

    def patterns(self, row: Floats) -> tuple[str, ...] | None:
        return self._steps[0].patterns(row[self._columns])


@fusable
def _vote(
    base: Floats,
    own: Floats,
    groups: NDArray[np.intp],
    learned: Floats,
    own_share: Floats,
    by_group: Floats,
    voted: Floats,
) -> None:
    """Moves probability between the learned groups, and keeps the proportions within each."""
    share = own_share[()]
    for index in range(len(base)):
        base_total = own_total = 0.0
        for group in range(len(learned)):
            by_group[group] = 0.0
            own_total += (own[index, group] + 1e-9) * learned[group]
        for k in range(len(groups)):
            by_group[groups[k]] += base[index, k] + 1e-12
            base_total += base[index, k] * learned[groups[k]]
        for k in range(len(groups)):
            group = groups[k]
            wanted = (own[index, group] + 1e-9) * base_total / own_total
            wanted *= (base[index, k] + 1e-12) / by_group[group]
            voted[index, k] = base[index, k] + share * learned[group] * (wanted - base[index, k])


def _nested(parts: Mapping[str, Part]) -> dict[str, NDArray[Any]]:
    arrays = {role: np.array(part.kind) for role, part in parts.items()}
    for role, part in parts.items():
        arrays |= {f"{role}.{name}": array for name, array in part.arrays.items()}
    return arrays


def _step_within(part: Part, role: str, inputs: int) -> Step:
    return build_step(Part.within(str(part.arrays[role]), f"{role}.", part.arrays), inputs)
