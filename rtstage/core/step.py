"""A fitted link in a model's chain: context, a transform, a classifier or a smoother."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rtstage.core.arrays import Floats
from rtstage.core.fusion import BoundCall, fuse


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

    def new_state(self) -> Floats:
        """Everything that the step remembers, as at the start of a night."""
        return np.empty(0)

    @abstractmethod
    def apply(self, rows: Floats, state: Floats) -> Floats:
        """(n, inputs) -> (n, outputs), advancing `state` in place."""

    def calls(self, rows: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        """What `apply` does, bound to these buffers."""
        return [partial(self._apply_into, rows, state, out)]

    def _apply_into(self, rows: Floats, state: Floats, out: Floats) -> None:
        out[:] = self.apply(rows, state)

    def patterns(self, row: Floats) -> tuple[str, ...] | None:
        """A name for each second of the epoch, from a step that can give one."""
        return None


class KernelStep(Step):
    """A step whose `calls` are kernels."""

    def apply(self, rows: Floats, state: Floats) -> Floats:
        out = np.empty((len(rows), self.outputs))
        fuse(self.calls(rows, state, out))()
        return out


class Smoother(Step):
    """The last step. It also sees the unusable epochs, as rows of NaN."""

    transitions: Floats  # (classes, classes); uniform where there is no HMM


def in_turn(steps: Sequence[Step], rows: Floats, state: Floats, out: Floats) -> list[BoundCall]:
    """The calls of steps that follow each other. `state` holds all their states, end to end."""
    calls = []
    for step in steps:
        own_out = out if step is steps[-1] else np.zeros((len(rows), step.outputs))
        length = len(step.new_state())
        calls += step.calls(rows, state[:length], own_out)
        rows, state = own_out, state[length:]
    return calls
