"""Table columns on a scale where a device's response is a plain offset."""

import math
from functools import partial

import numpy as np

from rtstage.core.arrays import Floats
from rtstage.core.fusion import BoundCall, fusable
from rtstage.core.step import KernelStep, Part

_LOG_FLOOR = 1e-6


class LogPower(KernelStep):
    def __init__(self, part: Part, inputs: int) -> None:
        self._logged = part.take("logged", inputs)
        self._mix = part.take("mix", inputs, inputs)
        self._mean = part.take("mean", inputs)
        self._covariance = part.take("covariance", inputs, inputs)
        self.outputs = inputs

    def calls(self, rows: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        calls: list[BoundCall] = [partial(_log_powers, rows, self._logged, self._mix, out)]
        # Only a table from elsewhere has empty columns.
        return calls if np.isfinite(rows).all() else [*calls, partial(self._fill, out)]

    def of(self, rows: Floats) -> Floats:
        return self.apply(rows, np.empty(0))

    def _fill(self, log_powers: Floats) -> None:
        """Estimate the columns that a table lacks from those that it has."""
        absent = ~np.isfinite(log_powers)
        for lacks in np.unique(absent[absent.any(axis=1)], axis=0):
            rows, has = np.flatnonzero((absent == lacks).all(axis=1)), ~lacks
            known = self._covariance[np.ix_(has, has)]
            weights = np.linalg.lstsq(known, self._covariance[np.ix_(has, lacks)], rcond=1e-9)[0]
            deviations = log_powers[np.ix_(rows, has)] - self._mean[has]
            log_powers[np.ix_(rows, lacks)] = self._mean[lacks] + deviations @ weights


@fusable
def _log_powers(rows: Floats, logged: Floats, mix: Floats, out: Floats) -> None:
    for index in range(len(rows)):
        for column in range(len(mix)):
            out[index, column] = 0.0
        for source in range(len(mix)):
            value = rows[index, source]
            value = math.log(abs(value) + _LOG_FLOOR) if logged[source] else value
            for column in range(len(mix)):
                if mix[column, source]:  # a NaN must reach only the columns that use it
                    out[index, column] += mix[column, source] * value
