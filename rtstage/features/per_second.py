"""Each second's own AR model, unsummarised, for the pattern library to name."""

import numpy as np

from rtstage.features.base import FeatureSet
from rtstage.features.conditioning import TINY, butterworth, resampled
from rtstage.features.seconds import burg
from rtstage.features.sets import EPOCH_SECONDS_RANGE
from rtstage.result import ENGINE_RATE_HZ, Block, Floats, Seconds

RATE_HZ = 64
ORDER = 5
MEASURES = (*(f"ar{lag + 1}" for lag in range(ORDER)), "level")  # the level is ln(variance)
EYE_COLUMN = "persecond_eye_sd"


def columns_of_second(second: int) -> list[str]:
    return [f"persecond_{second}_{measure}" for measure in MEASURES]


class PerSecondFeatures(FeatureSet):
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
        scratch = np.empty((4, RATE_HZ))
        for second in np.flatnonzero(self._usable):
            burg(rows_uv[second], values[second, :ORDER], scratch)
            values[second, ORDER] = np.log(variances[second] + TINY)
        return np.append(np.sqrt(np.sort(variances)[-2]), values)
