"""Table columns on a scale where a device's response is a plain offset."""

import math

import numpy as np

from rtstage.core.arrays import Floats
from rtstage.core.kernel import kernel
from rtstage.core.step import Part, State, Step

_LOG_FLOOR = 1e-6


class LogPower(Step):
    """The logarithm of the `logged` columns. `mix` then turns band shares into band powers."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._logged = part.take("logged", inputs)
        self._mix = part.take("mix", inputs, inputs)
        self._mean = part.take("mean", inputs)
        self._covariance = part.take("covariance", inputs, inputs)
        self.outputs = inputs

    def apply(self, rows: Floats, state: State) -> Floats:
        return self.of(rows)

    def of(self, rows: Floats) -> Floats:
        log_powers = np.empty(rows.shape)
        is_complete = _log_powers(rows, self._logged, self._mix, log_powers)
        if not is_complete:  # only a table from elsewhere has empty columns
            self._fill(log_powers)
        return log_powers

    def _fill(self, log_powers: Floats) -> None:
        """Estimate the columns that a table lacks from those that it has."""
        absent = ~np.isfinite(log_powers)
        for lacks in np.unique(absent[absent.any(axis=1)], axis=0):
            rows, has = np.flatnonzero((absent == lacks).all(axis=1)), ~lacks
            known = self._covariance[np.ix_(has, has)]
            weights = np.linalg.lstsq(known, self._covariance[np.ix_(has, lacks)], rcond=1e-9)[0]
            deviations = log_powers[np.ix_(rows, has)] - self._mean[has]
            log_powers[np.ix_(rows, lacks)] = self._mean[lacks] + deviations @ weights


@kernel
def _log_powers(rows: Floats, logged: Floats, mix: Floats, log_powers: Floats) -> bool:
    """Returns whether they are all finite."""
    values = np.empty(len(mix))
    is_complete = True
    for index in range(len(rows)):
        for column in range(len(mix)):
            value = rows[index, column]
            values[column] = math.log(abs(value) + _LOG_FLOOR) if logged[column] else value
        for column in range(len(mix)):
            total = 0.0
            for source in range(len(mix)):
                if mix[column, source]:  # a NaN must reach only the columns that use it
                    total += mix[column, source] * values[source]
            log_powers[index, column] = total
            is_complete &= math.isfinite(total)
    return is_complete
