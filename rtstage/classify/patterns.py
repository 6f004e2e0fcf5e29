"""Names each second after the likeliest pattern of a library, and counts the names."""

import numpy as np

from rtstage.classify.decider import Indices, in_pieces, take_indices
from rtstage.classify.gaussians import Gaussians
from rtstage.result import Floats
from rtstage.step import Part, Step

PATTERNS = ("delta", "theta", "alpha", "spindle", "REM", "none")
NONE = PATTERNS.index("none")


class Patterns(Step):
    """Gives the count of each pattern, then the columns that were not of single seconds."""

    def __init__(self, part: Part, inputs: int) -> None:
        measures = part.take("means", -1, -1).shape[1]
        self._clusters = Gaussians(part, measures)
        self._names = take_indices(part, "names", self._clusters.count, len(PATTERNS))
        self._seconds = take_indices(part, "seconds", -1, inputs).reshape(-1, measures)
        self._others = np.setdiff1d(np.arange(inputs), self._seconds)
        self._farthest = float(part.take("farthest"))  # a squared Mahalanobis distance
        self.outputs = len(PATTERNS) + len(self._others)

    def apply(self, rows: Floats, state: Floats) -> Floats:
        return np.vstack([self._count(piece) for piece in in_pieces(rows)])

    def _count(self, rows: Floats) -> Floats:
        usable = np.asarray(rows[:, self._seconds].any(axis=2))
        named = (self._name(rows)[:, :, None] == np.arange(len(PATTERNS))) & usable[:, :, None]
        # The usable seconds speak for the whole epoch.
        counts = named.sum(axis=1) / np.maximum(usable.mean(axis=1, keepdims=True), 1e-9)
        return np.hstack((counts, rows[:, self._others]))

    def patterns(self, row: Floats) -> tuple[str, ...]:
        return tuple(PATTERNS[index] for index in self._name(row[None])[0])

    def _name(self, rows: Floats) -> Indices:
        """(rows, seconds)."""
        values = rows[:, self._seconds.ravel()].reshape(-1, self._seconds.shape[1])
        distances = self._clusters.distances(values)
        near = (distances.min(axis=1) <= self._farthest) & values.any(axis=1)
        return np.where(near, self._names[distances.argmin(axis=1)], NONE).reshape(len(rows), -1)
