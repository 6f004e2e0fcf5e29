"""The steps of a model that several studies use."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from rtstage.core.arrays import Floats
from rtstage.core.step import Part, Step, project

Indices = NDArray[np.intp]

_ROWS_AT_ONCE = 1000
NO_RULE = -1
_EDGE = 1e-7  # scikit-learn's, which keeps the ends finite


def in_batches(rows: Floats) -> list[Floats]:
    """For work whose memory grows with the rows."""
    return np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))


class Decider(Step):
    """It only names a class, and reports what the scorer said of such epochs in training."""

    def __init__(self, part: Part, inputs: int) -> None:
        self.outputs = len(part.take("confidence", -1, -1))
        self._confidence = part.take("confidence", self.outputs, self.outputs)

    @abstractmethod
    def decide(self, rows: Floats, state: Floats) -> Indices:
        """Each row's class."""

    def apply(self, rows: Floats, state: Floats) -> Floats:
        return self._confidence[self.decide(rows, state)]


def squared_distances(rows: Floats, centres: Floats) -> Floats:
    """(rows, centres)."""
    return np.column_stack([((rows - centre) ** 2).sum(axis=1) for centre in centres])


class Nearest(Decider):
    """The class of the nearest centre, measured over `columns`."""

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._columns = part.take_indices("columns", -1, inputs)
        self._centres = part.take("centres", -1, len(self._columns))
        self._labels = part.take_indices("labels", len(self._centres), self.outputs)
        if not len(self._centres):
            raise ValueError("it has no centres")

    def decide(self, rows: Floats, state: Floats) -> Indices:
        return np.asarray(self._labels[self._distances(rows).argmin(axis=1)])

    def _distances(self, rows: Floats) -> Floats:
        return squared_distances(rows[:, self._columns], self._centres)


class Gaussians:
    """`whiteners[i]` is a triangular W with W·Wᵀ the inverse of the i-th covariance."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._means = part.take("means", -1, inputs)
        self.count = len(self._means)
        whiteners = part.take("whiteners", self.count, inputs, inputs)
        self._whitened_axes = np.ascontiguousarray(whiteners.transpose(0, 2, 1))
        diagonals = np.diagonal(whiteners, axis1=1, axis2=2)
        if not self.count or diagonals.min() <= 0:
            raise ValueError(f"its {part.kind} has a bad covariance")
        self._log_scales = np.log(diagonals).sum(axis=1)

    def distances(self, rows: Floats) -> Floats:
        """(rows, Gaussians): the squared Mahalanobis distances."""
        pairs = zip(self._means, self._whitened_axes, strict=True)
        whitened = [project(rows - mean, axes, np.zeros(len(axes))) for mean, axes in pairs]
        return np.column_stack([(values**2).sum(axis=1) for values in whitened])

    def log_densities(self, rows: Floats) -> Floats:
        """Less a constant that they all share."""
        return np.asarray(self._log_scales - self.distances(rows) / 2)


class QuantileTransform(Step):
    """Makes each column's distribution normal, by way of its quantiles in training."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._quantiles = part.take("quantiles", inputs, -1)
        if self._quantiles.shape[1] < 2 or (np.diff(self._quantiles) < 0).any():
            raise ValueError("its quantiles are out of order")
        self._ranks = np.linspace(0, 1, self._quantiles.shape[1])
        self.outputs = inputs

    def apply(self, rows: Floats, state: Floats) -> Floats:
        # As a table stores them, or a live value would miss the ties that it had in training.
        rows = rows.astype(np.float32).astype(np.float64)
        ranks = np.empty(rows.shape)
        for column, (values, quantiles) in enumerate(zip(rows.T, self._quantiles, strict=True)):
            # From both ends, so that a value that many epochs share gets their middle rank.
            upper = np.interp(values, quantiles, self._ranks)
            lower = np.interp(-values, -quantiles[::-1], self._ranks[::-1])
            ranks[:, column] = (upper + lower) / 2
        ranks[rows + _EDGE > self._quantiles[:, -1]] = 1
        ranks[rows - _EDGE < self._quantiles[:, 0]] = 0
        return np.asarray(ndtri(np.clip(ranks, _EDGE, 1 - _EDGE)))
