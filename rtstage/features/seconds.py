"""Burg AR and Hjorth values of each second, and their summaries over an epoch."""

import math
from functools import partial

import numpy as np

from rtstage.core.arithmetic import plus
from rtstage.core.arrays import AR_ORDER, ENGINE_RATE_HZ, FLAGS, Floats, Integers, Seconds
from rtstage.core.fusion import BoundCall, fusable
from rtstage.core.kernel import kernel
from rtstage.features.sets import FeatureSet

_TINY = 1e-12


@kernel
def burg(samples: Floats, coefficients: Floats, scratch: Floats) -> float:
    """Fit x[n] = Σ coefficients[k]·x[n-1-k] + e[n] after removing the mean, and return var(e).

    `scratch` is (4, len(samples)).
    """
    count = len(samples)
    mean = 0.0
    for i in range(count):
        mean = plus(mean, samples[i])
    mean /= count
    energy = 0.0
    for i in range(count):
        energy = plus(energy, (samples[i] - mean) ** 2)
    for i in range(count):
        scratch[0, i] = scratch[1, i] = samples[i] - mean
    variance = energy / count
    for order in range(len(coefficients)):
        # The errors of one order are read from one pair of rows and written to the other.
        old, new = 2 * (order % 2), 2 - 2 * (order % 2)
        count -= 1
        cross = power = 0.0
        for i in range(count):
            forward, backward = scratch[old, i + 1], scratch[old + 1, i]
            cross = plus(cross, forward * backward)
            power = plus(power, forward * forward + backward * backward)
        reflection = 2 * cross / (power + _TINY)
        for i in range(count):
            scratch[new, i] = scratch[old, i + 1] - reflection * scratch[old + 1, i]
        for i in range(count):
            scratch[new + 1, i] = scratch[old + 1, i] - reflection * scratch[old, i + 1]
        for k in range((order + 1) // 2):
            near, far = coefficients[k], coefficients[order - 1 - k]
            coefficients[k] = near - reflection * far
            coefficients[order - 1 - k] = far - reflection * near
        coefficients[order] = reflection
        variance *= 1 - reflection * reflection
    return float(variance)


@kernel
def hjorth(x: Floats) -> tuple[float, float, float]:
    """var(x); std(Δx)/std(x); the mobility of Δx over that of x. A flat line gives zeros."""
    n = len(x)
    mean = 0.0
    for i in range(n):
        mean = plus(mean, x[i])
    mean /= n
    first_mean = (x[n - 1] - x[0]) / (n - 1)
    second_mean = (x[n - 1] - x[n - 2] - x[1] + x[0]) / (n - 2)
    activity = (x[n - 2] - mean) ** 2 + (x[n - 1] - mean) ** 2
    first_difference = (x[n - 1] - x[n - 2] - first_mean) ** 2
    second_difference = 0.0
    for i in range(n - 2):
        activity = plus(activity, (x[i] - mean) ** 2)
        first_difference = plus(first_difference, (x[i + 1] - x[i] - first_mean) ** 2)
        second_difference = plus(
            second_difference, (x[i + 2] - 2 * x[i + 1] + x[i] - second_mean) ** 2
        )
    activity, first_difference, second_difference = (
        activity / n,
        first_difference / (n - 1),
        second_difference / (n - 2),
    )
    if activity < _TINY or first_difference < _TINY:
        return activity, 0.0, 0.0
    mobility = math.sqrt(first_difference / activity)
    return activity, mobility, math.sqrt(second_difference / first_difference) / mobility


def second_describer(signal_uv: Floats, fresh: Integers, seconds: Seconds) -> BoundCall:
    """Fills in the AR and Hjorth values of each second that the fresh quarters completed."""
    return partial(_describe, signal_uv, fresh, seconds, np.empty((4, ENGINE_RATE_HZ)))


@fusable
def _describe(signal_uv: Floats, fresh: Integers, seconds: Seconds, scratch: Floats) -> None:
    length = scratch.shape[1]
    for index in range(fresh[0] // 4, fresh[1] // 4):
        samples = signal_uv[index * length : (index + 1) * length]
        second = seconds[index]
        second["ar_variance"] = burg(samples, second["ar"], scratch)
        second["activity"], second["mobility"], second["complexity"] = hjorth(samples)


def _mean_and_deviation(*values: Floats) -> Floats:
    """Each (seconds,) or (seconds, k) -> each column's mean and deviation, side by side."""
    columns = np.column_stack(values)
    return np.column_stack((columns.mean(axis=0), columns.std(axis=0))).ravel()


@fusable
def _whole_hjorth(signal_uv: Floats, out: Floats) -> None:
    out[0], out[1], out[2] = hjorth(signal_uv)


class HjorthFeatures(FeatureSet):
    """The whole epoch's values, then the mean and deviation of its seconds' values.

    Activity is summarised in logarithms: a geometric mean, and a deviation free of the gain.
    """

    names = (
        "hjorth_activity",
        "hjorth_mobility",
        "hjorth_complexity",
        "hjorth_second_activity",
        "hjorth_second_log_activity_sd",
        "hjorth_second_mobility_mean",
        "hjorth_second_mobility_sd",
        "hjorth_second_complexity_mean",
        "hjorth_second_complexity_sd",
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        log_activity = np.log(seconds["activity"] + _TINY)
        summary = _mean_and_deviation(log_activity, seconds["mobility"], seconds["complexity"])
        summary[0] = math.exp(summary[0])
        return np.concatenate((hjorth(signal_uv), summary))

    def call(self, signal_uv: Floats, seconds: Seconds, fresh: Integers, out: Floats) -> BoundCall:
        if self.wanted <= set(self.names[:3]):  # as the bundled models' are
            return partial(_whole_hjorth, signal_uv, out)
        return super().call(signal_uv, seconds, fresh, out)


class ArFeatures(FeatureSet):
    """The mean and deviation of each second's coefficients, and likewise of its residual."""

    names = (
        *(f"ar_{lag + 1}_{summary}" for lag in range(AR_ORDER) for summary in ("mean", "sd")),
        "ar_residual_variance",
        "ar_log_residual_sd",
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        columns = _mean_and_deviation(seconds["ar"], np.log(seconds["ar_variance"] + _TINY))
        columns[-2] = math.exp(columns[-2])
        return columns


class QualityFeatures(FeatureSet):
    """The share of the epoch that has each fault."""

    names = tuple(f"quality_{flag}" for flag in FLAGS)

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        return np.array([seconds[flag].mean() for flag in FLAGS])
