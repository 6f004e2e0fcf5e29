"""A support vector machine with a sigmoid kernel, one class against one."""

from itertools import combinations

import numpy as np

from rtstage.classify.decider import Decider, Indices, in_pieces, take_indices
from rtstage.result import Floats
from rtstage.step import Part


class Svm(Decider):
    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._scale, self._offset = part.take("scale", inputs), part.take("offset", inputs)
        self._labels = take_indices(part, "labels", -1, self.outputs)
        if len(self._labels) < 2:
            raise ValueError("its SVM has fewer than two classes")
        pairs = np.array(list(combinations(range(len(self._labels)), 2)))
        self._first, self._second = np.eye(len(self._labels))[pairs.T]
        self._vectors = part.take("vectors", -1, inputs)
        self._weights = part.take("weights", len(self._vectors), len(pairs))
        self._intercepts = part.take("intercepts", len(pairs))
        self._gamma = float(part.take("gamma"))

    def decide(self, rows: Floats, state: Floats) -> Indices:
        pieces = in_pieces(rows)
        return np.concatenate([self._labels[self._votes(piece).argmax(axis=1)] for piece in pieces])

    def _votes(self, rows: Floats) -> Floats:
        kernel = np.tanh(self._gamma * (rows * self._scale + self._offset) @ self._vectors.T)
        first_wins = kernel @ self._weights + self._intercepts > 0
        return np.asarray(first_wins @ self._first + ~first_wins @ self._second)
