"""MODWT, band and shape features, a one-against-one sigmoid SVM, and a trailing median."""

from itertools import combinations

import numpy as np
import pywt

from rtstage.classify.hmm import Unsmoothed
from rtstage.core.arrays import Floats, Seconds
from rtstage.core.step import Part
from rtstage.features.sets import FeatureSet
from rtstage.published.common.conditioning import (
    BAND_PASS,
    TINY,
    band_powers,
    butterworth,
)
from rtstage.published.common.steps import Decider, Indices, in_batches

_MODWT_LEVELS = 5
_BANDS_HZ = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "sigma": (12, 16),
    "beta": (16, 25),
    "gamma": (25, 45),
}
_LONGEST_WINDOW = 99


class ModwtFeatures(FeatureSet):
    """Of each level of a five-level db4 maximal-overlap transform."""

    names = tuple(
        f"modwt_{level}_{measure}"
        for level in ("a5", "d5", "d4", "d3", "d2", "d1")
        for measure in ("power", "share", "magnitude", "sd")
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        x = butterworth(signal_uv, *BAND_PASS)
        padded = np.pad(x, (0, -len(x) % 2**_MODWT_LEVELS), "symmetric")
        levels = np.array(pywt.swt(padded, "db4", _MODWT_LEVELS, trim_approx=True, norm=True))
        levels = levels[:, : len(x)]
        power = (levels**2).mean(axis=1)
        measures = power, power / (power.sum() + TINY), np.abs(levels).mean(axis=1), levels.std(1)
        return np.column_stack(measures).ravel()


class BandFeatures(FeatureSet):
    """Each band's power in the mean spectrum, and its share of 0.5-45 Hz."""

    names = tuple(f"bands_{band}_{measure}" for measure in ("power", "share") for band in _BANDS_HZ)

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        powers = band_powers(signal_uv, *_BANDS_HZ.values())
        return np.concatenate((powers, powers / (powers.sum() + TINY)))


class ShapeFeatures(FeatureSet):
    """The distribution of the band-passed samples. The entropy is of √n equal bins, in nats."""

    names = tuple(
        f"shape_{name}" for name in ("p25", "p50", "p75", "skewness", "kurtosis", "span", "entropy")
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        x = butterworth(signal_uv, *BAND_PASS)
        z = (x - x.mean()) / (x.std() + TINY)
        counts = np.histogram(z, round(len(z) ** 0.5))[0]
        shares = counts[counts > 0] / len(z)
        squares = z * z
        moments = np.mean(squares * z), np.mean(squares * squares) - 3
        entropy = -shares @ np.log(shares)
        return np.array([*np.percentile(x, (25, 50, 75)), *moments, np.ptp(x), entropy])


class Svm(Decider):
    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._scale, self._offset = part.take("scale", inputs), part.take("offset", inputs)
        self._labels = part.take_indices("labels", -1, self.outputs)
        if len(self._labels) < 2:
            raise ValueError("its SVM has fewer than two classes")
        pairs = np.array(list(combinations(range(len(self._labels)), 2)))
        self._first, self._second = np.eye(len(self._labels))[pairs.T]
        self._vectors = part.take("vectors", -1, inputs)
        self._weights = part.take("weights", len(self._vectors), len(pairs))
        self._intercepts = part.take("intercepts", len(pairs))
        self._gamma = float(part.take("gamma"))

    def decide(self, rows: Floats, state: Floats) -> Indices:
        batches = in_batches(rows)
        return np.concatenate(
            [self._labels[self._votes(batch).argmax(axis=1)] for batch in batches]
        )

    def _votes(self, rows: Floats) -> Floats:
        kernel = np.tanh(self._gamma * (rows * self._scale + self._offset) @ self._vectors.T)
        first_wins = kernel @ self._weights + self._intercepts > 0
        return np.asarray(first_wins @ self._first + ~first_wins @ self._second)


class TrailingMedian(Unsmoothed):
    """The median depth of the last few answers, with the probabilities of the latest such epoch.

    It starts afresh after an unusable epoch, and passes answers on until its window is full.
    """

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        self._depths = part.take("depths", inputs)
        self._window = int(part.take("window"))
        if not 1 <= self._window <= _LONGEST_WINDOW:
            raise ValueError(f"its median spans {self._window} epochs")

    def new_state(self) -> Floats:
        """The latest probabilities, newest first."""
        return np.full(self._window * self.outputs, np.nan)

    def apply(self, rows: Floats, state: Floats) -> Floats:
        answers, state = super().apply(rows, state), state.reshape(self._window, -1)
        for answer, row in zip(answers, rows, strict=True):
            state[1:] = state[:-1]
            state[0] = answer if np.isfinite(row).all() else np.nan
            if np.isfinite(state).all():
                depths = self._depths[state.argmax(axis=1)]
                answer[:] = state[np.argmax(depths == np.sort(depths)[self._window // 2])]
        return answers
