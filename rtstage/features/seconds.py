"""Burg AR and Hjorth values of each second, and their summaries over an epoch."""

import math

import numpy as np

from rtstage.core.arrays import AR_ORDER, FLAGS, Floats, Seconds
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
        mean += samples[i]
    mean /= count
    energy = 0.0
    for i in range(count):
        scratch[0, i] = scratch[1, i] = samples[i] - mean
        energy += (samples[i] - mean) ** 2
    variance = energy / count
    for order in range(len(coefficients)):
        # The errors of one order are read from one pair of rows and written to the other.
        old, new = 2 * (order % 2), 2 - 2 * (order % 2)
        count -= 1
        cross = power = 0.0
        for i in range(count):
            forward, backward = scratch[old, i + 1], scratch[old + 1, i]
            cross += forward * backward
            power += forward * forward + backward * backward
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
        mean += x[i]
    mean /= n
    first_mean = (x[n - 1] - x[0]) / (n - 1)
    second_mean = (x[n - 1] - x[n - 2] - x[1] + x[0]) / (n - 2)
    activity = (x[n - 2] - mean) ** 2 + (x[n - 1] - mean) ** 2
    first_difference = (x[n - 1] - x[n - 2] - first_mean) ** 2
    second_difference = 0.0
    for i in range(n - 2):
        activity += (x[i] - mean) ** 2
        first_difference += (x[i + 1] - x[i] - first_mean) ** 2
        second_difference += (x[i + 2] - 2 * x[i + 1] + x[i] - second_mean) ** 2
    activity, first_difference, second_difference = (
        activity / n,
        first_difference / (n - 1),
        second_difference / (n - 2),
    )
    if activity < _TINY or first_difference < _TINY:
        return activity, 0.0, 0.0
    mobility = math.sqrt(first_difference / activity)
    return activity, mobility, math.sqrt(second_difference / first_difference) / mobility


@kernel
def describe_seconds(signal_uv: Floats, rate_hz: int, seconds: Seconds) -> None:
    scratch = np.empty((4, rate_hz))
    for index in range(len(seconds)):
        samples = signal_uv[index * rate_hz : (index + 1) * rate_hz]
        second = seconds[index]
        second["ar_variance"] = burg(samples, second["ar"], scratch)
        second["activity"], second["mobility"], second["complexity"] = hjorth(samples)


@kernel
def _mean_and_deviation(values: Floats) -> Floats:
    """(seconds, k) -> each column's mean and standard deviation, side by side."""
    summary = np.zeros(2 * values.shape[1])
    for column in range(values.shape[1]):
        mean = spread = 0.0
        for value in values[:, column]:
            mean += value / len(values)
        for value in values[:, column]:
            spread += (value - mean) ** 2 / len(values)
        summary[2 * column], summary[2 * column + 1] = mean, math.sqrt(spread)
    return summary


@kernel
def _hjorth_columns(signal_uv: Floats, seconds: Seconds) -> Floats:
    values = np.empty((len(seconds), 3))
    for index in range(len(seconds)):
        values[index, 0] = math.log(seconds[index]["activity"] + _TINY)
        values[index, 1] = seconds[index]["mobility"]
        values[index, 2] = seconds[index]["complexity"]
    summary = _mean_and_deviation(values)
    columns = np.empty(3 + len(summary))
    columns[0], columns[1], columns[2] = hjorth(signal_uv)
    for index in range(len(summary)):
        columns[3 + index] = summary[index]
    columns[3] = math.exp(columns[3])
    return columns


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
        return _hjorth_columns(signal_uv, seconds)


class ArFeatures(FeatureSet):
    """The mean and deviation of each second's coefficients, and likewise of its residual."""

    names = (
        *(f"ar_{lag + 1}_{summary}" for lag in range(AR_ORDER) for summary in ("mean", "sd")),
        "ar_residual_variance",
        "ar_log_residual_sd",
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        values = np.column_stack((seconds["ar"], np.log(seconds["ar_variance"] + _TINY)))
        columns = _mean_and_deviation(values)
        columns[-2] = math.exp(columns[-2])
        return columns


class QualityFeatures(FeatureSet):
    """The share of the epoch that has each fault."""

    names = tuple(f"quality_{flag}" for flag in FLAGS)

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        return np.array([seconds[flag].mean() for flag in FLAGS])
