"""Burg AR and Hjorth values of each second, and their summaries over an epoch."""

import math

import numpy as np

from rtstage.core.arrays import AR_ORDER, ENGINE_RATE_HZ, FLAGS, Floats, Seconds
from rtstage.core.kernel import kernel, reduction, subroutine
from rtstage.features.sets import FeatureSet

_TINY = 1e-12


def analyse_seconds(signal_uv: Floats, first_s: int, *, out: Seconds) -> Seconds:
    """The AR and Hjorth values of as many seconds as `out` holds, from second `first_s` on."""
    _analyse_seconds(signal_uv, first_s, ENGINE_RATE_HZ, out)
    return out


@kernel
def _analyse_seconds(signal_uv: Floats, first_s: int, rate_hz: int, seconds: Seconds) -> None:
    for index in range(len(seconds)):
        start, second = (first_s + index) * rate_hz, seconds[index]
        samples = signal_uv[start : start + rate_hz]
        coefficients, second["ar_variance"] = burg(samples, len(second["ar"]))
        for lag in range(len(coefficients)):
            second["ar"][lag] = coefficients[lag]
        second["activity"], second["mobility"], second["complexity"] = hjorth(samples)


@kernel
def burg(x: Floats, order: int) -> tuple[Floats, float]:
    """Fits x[n] = Σ a[k]·x[n-1-k] + e[n], after removing the mean. Returns a and var(e).

    Burg's method: each order's reflection coefficient minimises the forward and the backward
    prediction errors together, and Levinson's recursion turns it into the coefficients.
    """
    a, forward, backward = np.empty(order), np.empty(len(x)), np.empty(len(x))
    mean = _mean(x)
    for i in range(len(x)):
        forward[i] = backward[i] = x[i] - mean
    variance = _products(forward, backward)[0] / len(x)
    for m in range(order):
        forward, backward = forward[1:], backward[:-1]
        cross, power = _products(forward, backward)
        reflection = 2 * cross / (power + _TINY)
        for i in range(len(forward)):
            f, b = forward[i], backward[i]
            forward[i], backward[i] = f - reflection * b, b - reflection * f
        for k in range((m + 1) // 2):
            near, far = a[k], a[m - 1 - k]
            a[k], a[m - 1 - k] = near - reflection * far, far - reflection * near
        a[m] = reflection
        variance *= 1 - reflection * reflection
    return a, variance


@kernel
def hjorth(x: Floats) -> tuple[float, float, float]:
    """var(x); std(Δx)/std(x); the mobility of Δx over that of x. A flat line gives zeros."""
    activity, of_first_difference, of_second_difference = _variances(x)
    if activity < _TINY or of_first_difference < _TINY:
        return activity, 0.0, 0.0
    mobility = math.sqrt(of_first_difference / activity)
    return activity, mobility, math.sqrt(of_second_difference / of_first_difference) / mobility


@reduction
def _mean(x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total / len(x)


@reduction
def _products(f: Floats, b: Floats) -> tuple[float, float]:
    """Σ f·b, and Σ (f² + b²)."""
    cross = power = 0.0
    for i in range(len(f)):
        cross += f[i] * b[i]
        power += f[i] * f[i] + b[i] * b[i]
    return cross, power


@reduction
def _variances(x: Floats) -> tuple[float, float, float]:
    """Of x, of its first difference, and of its second."""
    n, mean = len(x), _mean(x)
    # A sum of differences telescopes to its ends.
    first_mean = (x[n - 1] - x[0]) / (n - 1)
    second_mean = (x[n - 1] - x[n - 2] - x[1] + x[0]) / (n - 2)
    # The terms that the loop does not reach.
    of_x = (x[n - 2] - mean) ** 2 + (x[n - 1] - mean) ** 2
    of_first = (x[n - 1] - x[n - 2] - first_mean) ** 2
    of_second = 0.0
    for i in range(n - 2):
        of_x += (x[i] - mean) ** 2
        of_first += (x[i + 1] - x[i] - first_mean) ** 2
        of_second += (x[i + 2] - 2 * x[i + 1] + x[i] - second_mean) ** 2
    return of_x / n, of_first / (n - 1), of_second / (n - 2)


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
        columns = np.empty(len(self.names))
        _hjorth_columns(signal_uv, seconds, columns)
        return columns


@kernel
def _hjorth_columns(signal_uv: Floats, seconds: Seconds, columns: Floats) -> None:
    count = len(seconds)
    log_activity, mobility, complexity = np.empty(count), np.empty(count), np.empty(count)
    for index, second in enumerate(seconds):
        log_activity[index] = math.log(second["activity"] + _TINY)
        mobility[index], complexity[index] = second["mobility"], second["complexity"]
    mean_log_activity, log_activity_sd = _mean_and_sd(log_activity)
    values = (
        *hjorth(signal_uv),
        math.exp(mean_log_activity),
        log_activity_sd,
        *_mean_and_sd(mobility),
        *_mean_and_sd(complexity),
    )
    for index, value in enumerate(values):
        columns[index] = value


@subroutine
def _mean_and_sd(x: Floats) -> tuple[float, float]:
    return _mean(x), math.sqrt(_variances(x)[0])


class ArFeatures(FeatureSet):
    """The mean and deviation of each second's coefficients, and likewise of its residual."""

    names = (
        *(f"ar_{lag + 1}_{summary}" for lag in range(AR_ORDER) for summary in ("mean", "sd")),
        "ar_residual_variance",
        "ar_log_residual_sd",
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        ar, log_residual = seconds["ar"], np.log(seconds["ar_variance"] + _TINY)
        of_coefficients = np.column_stack((ar.mean(axis=0), ar.std(axis=0))).ravel()
        return np.append(of_coefficients, (math.exp(log_residual.mean()), log_residual.std()))


class QualityFeatures(FeatureSet):
    """The share of the epoch that has each fault."""

    names = tuple(f"quality_{flag}" for flag in FLAGS)

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        return np.array([seconds[flag].mean() for flag in FLAGS])
