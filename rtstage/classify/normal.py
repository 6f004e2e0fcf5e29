"""Makes each column's distribution normal, by way of its quantiles in training."""

import numpy as np
from scipy.special import ndtri

from rtstage.result import Floats
from rtstage.step import Part, Step

_EDGE = 1e-7  # scikit-learn's, which keeps the ends finite


class TowardsNormal(Step):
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
