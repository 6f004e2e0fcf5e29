"""A fitted link in a model's chain: context, a transform, a classifier or a smoother."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rtstage.core.arrays import Floats
from rtstage.core.kernel import kernel, reduction

# All that a step remembers of the night. Its type is the step's own, and has a `copy()` that shares
# nothing with the original: an array, for example, or `States`.
State = Any


class States(list[State]):
    """The states of several steps."""

    def copy(self) -> "States":
        return States([state.copy() for state in self])


@dataclass(frozen=True)
class Part:
    """A step as it is stored: nothing but arrays."""

    kind: str
    arrays: Mapping[str, NDArray[Any]]

    @classmethod
    def within(cls, kind: str, prefix: str, arrays: Mapping[str, NDArray[Any]]) -> "Part":
        """The part whose arrays are stored among others, under names with this prefix."""
        names = [name for name in arrays if name.startswith(prefix)]
        return cls(kind, {name.removeprefix(prefix): arrays[name] for name in names})

    def take(self, name: str, *shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
        """An array of this shape (-1 is any length). Kernels check no bounds, so this must."""
        if name not in self.arrays:
            raise ValueError(f'its {self.kind} has no "{name}"')
        array = np.array(self.arrays[name], dtype=dtype, order="C")
        fits = array.ndim == len(shape) and all(
            wanted in (-1, found) for wanted, found in zip(shape, array.shape, strict=True)
        )
        if not fits or not np.isfinite(array).all():
            raise ValueError(f'its {self.kind} has a bad "{name}"')
        return array

    def take_indices(
        self, name: str, length: int, limit: int, *, lowest: int = 0
    ) -> NDArray[np.intp]:
        """Indices under `limit`."""
        indices = self.take(name, length, dtype=np.intp)
        if ((indices < lowest) | (indices >= limit)).any():
            raise ValueError(f'its {self.kind} has a bad "{name}"')
        return indices


class Step(ABC):
    """Maps rows of `inputs` values to rows of `outputs` values, in the order of the night."""

    outputs: int

    @abstractmethod
    def __init__(self, part: Part, inputs: int) -> None:
        """Raises ValueError where the arrays do not fit together."""

    def new_state(self) -> State:
        """The state at the start of a night."""
        return States()

    @abstractmethod
    def apply(self, rows: Floats, state: State) -> Floats:
        """(n, inputs) -> (n, outputs), advancing `state` in place."""

    def patterns(self, row: Floats) -> tuple[str, ...] | None:
        """A name for each second of the epoch, from a step that can give one."""
        return None


class Smoother(Step):
    """The last step. It also sees the unusable epochs, as rows of NaN."""

    transitions: Floats  # (classes, classes); uniform where there is no HMM


class Series:
    """Steps that follow each other. With none, rows pass unchanged."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = tuple(steps)

    def new_state(self) -> States:
        return States([step.new_state() for step in self.steps])

    def apply(self, rows: Floats, states: States) -> Floats:
        for index, step in enumerate(self.steps):
            rows = step.apply(rows, states[index])
        return rows


def project(rows: Floats, weights: Floats, offset: Floats, *, keep_rows: bool = False) -> Floats:
    """`rows @ weights.T + offset`, after the rows' own columns if those are kept.

    Unlike BLAS, it rounds a row the same alone as among others.
    """
    kept = rows.shape[1] if keep_rows else 0
    projected = np.empty((len(rows), kept + len(weights)))
    _project(rows, weights, offset, kept, projected)
    return projected


@kernel
def _project(rows: Floats, weights: Floats, offset: Floats, kept: int, projected: Floats) -> None:
    for row in range(len(rows)):
        for column in range(kept):
            projected[row, column] = rows[row, column]
        for axis in range(len(weights)):
            projected[row, kept + axis] = _dot(rows[row], weights[axis]) + offset[axis]


@reduction
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
