"""Classifiers by the nearest centre: k-means, and mean profiles with their two rules."""

import numpy as np

from rtstage.classify.decider import Decider, Indices, take_indices
from rtstage.result import Floats
from rtstage.step import Part

NO_RULE = -1


def squared_distances(rows: Floats, centres: Floats) -> Floats:
    """(rows, centres)."""
    return np.column_stack([((rows - centre) ** 2).sum(axis=1) for centre in centres])


class Nearest(Decider):
    """The class of the nearest centre, measured over `columns`."""

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._columns = take_indices(part, "columns", -1, inputs)
        self._centres = part.take("centres", -1, len(self._columns))
        self._labels = take_indices(part, "labels", len(self._centres), self.outputs)
        if not len(self._centres):
            raise ValueError("it has no centres")

    def decide(self, rows: Floats, state: Floats) -> Indices:
        return np.asarray(self._labels[self._distances(rows).argmin(axis=1)])

    def _distances(self, rows: Floats) -> Floats:
        return squared_distances(rows[:, self._columns], self._centres)


class Profile(Nearest):
    """N2 needs enough spindle seconds, and the eyes tell REM from N1."""

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._spindles, self._eyes = take_indices(part, "rule_columns", 2, inputs, lowest=NO_RULE)
        self._n1, self._n2, self._rem = take_indices(
            part, "rule_classes", 3, self.outputs, lowest=NO_RULE
        )
        self._least_spindles, self._eye_threshold = part.take("thresholds", 2)

    def decide(self, rows: Floats, state: Floats) -> Indices:
        distances = self._distances(rows)
        if NO_RULE not in (self._spindles, self._n2):
            lacking = rows[:, self._spindles] < self._least_spindles
            distances[np.ix_(lacking, self._labels == self._n2)] = np.inf
        labels: Indices = self._labels[distances.argmin(axis=1)]
        if NO_RULE not in (self._eyes, self._n1, self._rem):
            by_eyes = np.where(rows[:, self._eyes] > self._eye_threshold, self._rem, self._n1)
            labels = np.where(np.isin(labels, (self._n1, self._rem)), by_eyes, labels)
        return labels
