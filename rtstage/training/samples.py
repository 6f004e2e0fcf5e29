"""What a step is fitted on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstage.result import Floats
from rtstage.step import Part

Labels = NDArray[np.intp]  # indices into the classes; -1 where there is no score


class Night(NamedTuple):
    """Consecutive usable epochs."""

    rows: Floats
    labels: Labels


@dataclass(frozen=True)
class Samples:
    """Scored epochs, night after night, each night in order."""

    rows: Floats
    labels: Labels
    names: list[str]  # of the columns
    lengths: list[int]  # of the nights
    classes: tuple[str, ...]  # not all need occur
    seed: int


class Fitted(NamedTuple):
    part: Part
    names: list[str] | None = None  # of a transform's outputs


def count_transitions(nights: list[Labels], classes: int) -> Floats:
    """(from, to) counts, each raised by one so that nothing is impossible."""
    counts = np.ones((classes, classes))
    for labels in nights:
        scored = (labels[:-1] >= 0) & (labels[1:] >= 0)
        np.add.at(counts, (labels[:-1][scored], labels[1:][scored]), 1)
    return counts


def temper(counts: Floats, power: float) -> Floats:
    """Transition probabilities; a power under 1 makes them less sticky."""
    weights = (counts / counts.sum(axis=1, keepdims=True)) ** power
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
