"""Each second's AR model and its pattern, and the nearest profile of their counts."""

import numpy as np

from rtstage.core.arrays import ENGINE_RATE_HZ, Block, Floats, Seconds
from rtstage.core.step import Part, Step
from rtstage.features.seconds import burg
from rtstage.features.sets import EPOCH_SECONDS_RANGE, ObservingSet
from rtstage.published.common.conditioning import TINY, butterworth, resampled
from rtstage.published.common.steps import (
    NO_RULE,
    Gaussians,
    Indices,
    Nearest,
    in_batches,
)

RATE_HZ = 64
ORDER = 5
MEASURES = (*(f"ar{lag + 1}" for lag in range(ORDER)), "level")  # the level is ln(variance)
EYE_COLUMN = "persecond_eye_sd"
PATTERNS = ("delta", "theta", "alpha", "spindle", "REM", "none")
NONE = PATTERNS.index("none")


def columns_of_second(second: int) -> list[str]:
    return [f"persecond_{second}_{measure}" for measure in MEASURES]


class PerSecondFeatures(ObservingSet):
    """Burg coefficients and level of each second at 64 Hz; all zero for an unusable second.

    There are columns for the longest epoch. Those beyond a shorter one are NaN, and training
    leaves them out. The eye column is the second largest of the seconds' standard deviations, so
    it is over a threshold exactly where two or more seconds are.
    """

    names = (
        EYE_COLUMN,
        *(name for second in range(EPOCH_SECONDS_RANGE[1]) for name in columns_of_second(second)),
    )

    def __init__(self, epoch_seconds: int) -> None:
        super().__init__(epoch_seconds)
        # `compute` is given a repaired window, whose seconds are no longer in their places.
        self._signal_uv = np.zeros(epoch_seconds * ENGINE_RATE_HZ)
        self._usable = np.zeros(epoch_seconds, bool)

    def observe(self, block: Block) -> None:
        self._signal_uv = np.concatenate((self._signal_uv, block.signal_uv))[len(block.signal_uv) :]
        self._usable = np.concatenate((self._usable, block.seconds["usable"]))[len(block.seconds) :]

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        rows_uv = resampled(butterworth(self._signal_uv, 10, None, 30.0), RATE_HZ)
        rows_uv = rows_uv.reshape(-1, RATE_HZ)
        variances = rows_uv.var(axis=1) * self._usable
        values = np.full((EPOCH_SECONDS_RANGE[1], len(MEASURES)), np.nan)
        values[: len(rows_uv)] = 0.0
        for second in np.flatnonzero(self._usable):
            values[second, :ORDER], _ = burg(rows_uv[second], ORDER)
            values[second, ORDER] = np.log(variances[second] + TINY)
        return np.append(np.sqrt(np.sort(variances)[-2]), values)


class Patterns(Step):
    """Gives the count of each pattern, then the columns that were not of single seconds."""

    def __init__(self, part: Part, inputs: int) -> None:
        measures = part.take("means", -1, -1).shape[1]
        self._clusters = Gaussians(part, measures)
        self._names = part.take_indices("names", self._clusters.count, len(PATTERNS))
        self._seconds = part.take_indices("seconds", -1, inputs).reshape(-1, measures)
        self._others = np.setdiff1d(np.arange(inputs), self._seconds)
        self._farthest = float(part.take("farthest"))  # a squared Mahalanobis distance
        self.outputs = len(PATTERNS) + len(self._others)

    def apply(self, rows: Floats, state: Floats) -> Floats:
        return np.vstack([self._count(batch) for batch in in_batches(rows)])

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


class Profile(Nearest):
    """N2 needs enough spindle seconds, and the eyes tell REM from N1."""

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._spindles, self._eyes = part.take_indices("rule_columns", 2, inputs, lowest=NO_RULE)
        self._n1, self._n2, self._rem = part.take_indices(
            "rule_classes", 3, self.outputs, lowest=NO_RULE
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
