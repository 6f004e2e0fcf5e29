"""Multivariate normal densities, and the classifiers that are made of them."""

import numpy as np

from rtstage.result import Floats
from rtstage.step import Part, Step


class Gaussians:
    """`whiteners[i]` is a triangular W with W·Wᵀ the inverse of the i-th covariance."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._means = part.take("means", -1, inputs)
        self.count = len(self._means)
        self._whiteners = part.take("whiteners", self.count, inputs, inputs)
        diagonals = np.diagonal(self._whiteners, axis1=1, axis2=2)
        if not self.count or diagonals.min() <= 0:
            raise ValueError(f"its {part.kind} has a bad covariance")
        self._log_scales = np.log(diagonals).sum(axis=1)

    def distances(self, rows: Floats) -> Floats:
        """(rows, Gaussians): the squared Mahalanobis distances."""
        pairs = zip(self._means, self._whiteners, strict=True)
        return np.column_stack([(((rows - mean) @ w) ** 2).sum(axis=1) for mean, w in pairs])

    def log_densities(self, rows: Floats) -> Floats:
        """Less a constant that they all share."""
        return np.asarray(self._log_scales - self.distances(rows) / 2)


class GaussianHmm(Step):
    """The forward step over hidden states, each of which stands for one class."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._emissions = Gaussians(part, inputs)
        states = self._emissions.count
        self._initial = part.take("initial", states)
        self._transitions = part.take("transitions", states, states)
        self._classes = part.take("classes", states, -1)  # a 1 in each row
        if min(self._initial.min(), self._transitions.min()) <= 0:
            raise ValueError("its HMM has probabilities that are not positive")
        self.outputs = self._classes.shape[1]

    def new_state(self) -> Floats:
        return self._initial.copy()

    def apply(self, rows: Floats, state: Floats) -> Floats:
        scores = self._emissions.log_densities(rows)
        beliefs = np.exp(scores - scores.max(axis=1, keepdims=True))
        for belief in beliefs:
            belief *= state
            belief /= belief.sum()
            state[:] = belief @ self._transitions
        return np.asarray(beliefs @ self._classes)
