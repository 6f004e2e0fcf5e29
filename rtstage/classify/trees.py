"""Forests and boosted trees as flat arrays.

Each tree's nodes are in breadth-first order, with siblings side by side, so the links follow from
which nodes are leaves and are not stored.
"""

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arrays import Floats, Records, Singles
from rtstage.core.kernel import kernel
from rtstage.core.step import Part, State, Step

LEAF = -1
# A leaf is its own left child, and nothing goes to its right. `values_row` is a leaf's alone.
_NODE = np.dtype([("feature", "u4"), ("threshold", "f4"), ("left", "u4"), ("values_row", "u4")])


class Forest(Step):
    """The mean of the class shares in the leaves that a row reaches."""

    def __init__(self, part: Part, inputs: int) -> None:
        sizes = part.take("sizes", -1, dtype=np.int64)
        features = part.take("features", int(sizes.sum()), dtype=np.int32)
        splits = features != LEAF
        self._values = part.take("values", int((~splits).sum()), -1, dtype=np.float32)
        self._roots = (np.cumsum(sizes) - sizes).astype(np.int32)
        self.outputs = self._values.shape[1]

        splits_before = np.cumsum(splits) - splits
        index = np.arange(len(features))
        tree = np.repeat(np.arange(len(sizes)), sizes)
        left = tree + 2 * splits_before + 1  # a tree of s splits has 2s + 1 nodes
        in_tree = (left > index) & (left + 1 < (self._roots + sizes)[tree])
        known = (features >= 0) & (features < inputs)
        if not len(sizes) or sizes.min() < 1 or not (in_tree & known)[splits].all():
            raise ValueError("its trees are malformed")
        self._nodes = np.zeros(len(features), _NODE)
        self._nodes["feature"] = np.where(splits, features, 0)
        self._nodes["threshold"] = np.inf
        self._nodes["threshold"][splits] = part.take("thresholds", int(splits.sum()))
        self._nodes["left"] = np.where(splits, left, index)
        self._nodes["values_row"] = index - splits_before

    def apply(self, rows: Floats, state: State) -> Floats:
        means = np.empty((len(rows), self.outputs))
        _average_leaves(rows, self._nodes, self._roots, self._values, means)
        return means


class Boosted(Forest):
    """The softmax of a baseline plus the scores in the leaves that a row reaches."""

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._baseline = part.take("baseline", self.outputs)

    def apply(self, rows: Floats, state: State) -> Floats:
        scores = super().apply(rows, state) * len(self._roots) + self._baseline
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))


@kernel
def _average_leaves(
    rows: Floats, nodes: Records, roots: NDArray[np.int32], values: Singles, means: Floats
) -> None:
    """All trees descend a level together, so that their waits for memory overlap."""
    places, reached = np.empty(len(roots), np.uint32), np.empty(len(roots), _NODE)
    for index in range(len(rows)):
        for tree in range(len(roots)):
            places[tree] = roots[tree]
        is_descending = True
        while is_descending:
            is_descending = False
            for tree in range(len(roots)):  # a loop of its own, so that no load waits for another
                reached[tree] = nodes[places[tree]]
            for tree in range(len(roots)):
                node = reached[tree]
                # In single precision, as scikit-learn compares them.
                goes_right = np.float32(rows[index, node["feature"]]) > node["threshold"]
                child = node["left"] + goes_right
                is_descending |= child != places[tree]
                places[tree] = child
        for column in range(values.shape[1]):
            total = 0.0
            for leaf in reached:
                total += values[leaf["values_row"], column]
            means[index, column] = total / len(roots)
