"""The base of classifiers that name a class and have no probabilities of their own."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray

from rtstage.result import Floats
from rtstage.step import Part, Step

Indices = NDArray[np.intp]

_ROWS_AT_ONCE = 1000


def in_pieces(rows: Floats) -> list[Floats]:
    """For work whose memory grows with the rows."""
    return np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))


def take_indices(part: Part, name: str, length: int, limit: int, *, lowest: int = 0) -> Indices:
    """Indices under `limit`."""
    indices = part.take(name, length, dtype=np.intp)
    if ((indices < lowest) | (indices >= limit)).any():
        raise ValueError(f'its {part.kind} has a bad "{name}"')
    return indices


class Decider(Step):
    """Reports, for the class decided on, what the scorer said of such epochs in training."""

    def __init__(self, part: Part, inputs: int) -> None:
        self.outputs = len(part.take("confidence", -1, -1))
        self._confidence = part.take("confidence", self.outputs, self.outputs)

    @abstractmethod
    def decide(self, rows: Floats, state: Floats) -> Indices:
        """Each row's class."""

    def apply(self, rows: Floats, state: Floats) -> Floats:
        return self._confidence[self.decide(rows, state)]
