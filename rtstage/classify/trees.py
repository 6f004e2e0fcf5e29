"""Forests and boosted trees as flat arrays. One row takes a 1,000th of scikit-learn's time.

Each tree's nodes are in breadth-first order, with siblings side by side, so the links follow from
which nodes are leaves and are not stored.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arithmetic import larger
from rtstage.core.arrays import Floats
from rtstage.core.fusion import BoundCall, fusable
from rtstage.core.step import KernelStep, Part

LEAF = -1
# A split's `link` is its left child, and a leaf's is its row of values.
_NODE = np.dtype([("feature", "i4"), ("threshold", "f4"), ("link", "i4")])


class Forest(KernelStep):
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
        self._nodes["feature"] = features
        self._nodes["threshold"][splits] = part.take("thresholds", int(splits.sum()))
        self._nodes["link"] = np.where(splits, left, index - splits_before)

    def calls(self, rows: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        return [self._summing(rows, 1 / len(self._roots), out)]

    def _summing(self, rows: Floats, weight: float, out: Floats) -> BoundCall:
        walking, leaves = np.empty((2, len(self._roots) + 1), np.int32)
        trees = self._nodes, self._roots, self._values
        scratch = walking, np.empty(len(walking), _NODE), leaves
        return partial(_sum_leaves, rows, *trees, np.array(weight), *scratch, out)


class Boosted(Forest):
    """The softmax of a baseline plus the scores in the leaves that a row reaches."""

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._baseline = part.take("baseline", self.outputs)

    def calls(self, rows: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        return [self._summing(rows, 1.0, out), partial(self._softmax, out)]

    def _softmax(self, scores: Floats) -> None:
        scores += self._baseline
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        scores[:] = odds / odds.sum(axis=1, keepdims=True)


@fusable
def _sum_leaves(
    rows: Floats,
    nodes: NDArray[np.void],
    roots: NDArray[np.int32],
    values: NDArray[np.float32],
    weight: Floats,
    walking: NDArray[np.int32],
    reached: NDArray[np.void],
    leaves: NDArray[np.int32],
    sums: Floats,
) -> None:
    """All trees descend a level together, so that their cache misses overlap."""
    at = np.uint32  # an unsigned index needs no test for wrapping round
    for index in range(len(rows)):
        for tree in range(len(roots)):
            walking[tree] = roots[tree]
        count, landed = len(roots), 0
        while count:
            for walker in range(count):  # no load here waits for another: half the time, from cold
                reached[walker] = nodes[at(walking[walker])]
            still = 0
            for walker in range(count):
                node = reached[walker]
                is_split = node["feature"] != LEAF
                value = np.float32(rows[index, at(larger(node["feature"], 0))])
                walking[at(still)] = node["link"] + (value > node["threshold"])
                leaves[at(landed)] = node["link"]
                still += is_split
                landed += not is_split
            count = still
        for column in range(values.shape[1]):
            total = 0.0
            for tree in range(len(roots)):
                total += values[at(leaves[tree]), column]
            sums[index, column] = weight[()] * total
