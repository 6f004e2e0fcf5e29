"""A Kalman filter for the offset that a device, a montage and a head add to the log powers.

The log powers z of an epoch in stage s are modelled as

    z = x + mean[s] + v

where x is the night's offset, which is constant, and v is noise. The filter works in whitened axes,
y = W·z. In those, v has unit variance and both v and x are independent from axis to axis, so each
axis has a scalar filter with an estimate x and an error variance P. They start at 0 and at the
variance between the training nights. The gain's variance is so large that it is wholly unknown.

The stage is not known, so each epoch first takes a forward step of an HMM:

    prior[s]     = Σ posterior[r] · transitions[r, s]
    posterior[s] ∝ prior[s] · exp(−½ · 0.5 · Σ (y − x − mean[s])² / (1 + P))

and then updates each axis, with the measurement variance R:

    innovation   e = y − x − Σ posterior[s] · mean[s],  clipped to ±3·√(1 + P)
    Kalman gain  K = P / (P + R)
    x ← x + K·e
    P ← (1 − K)·P,  but not under R / MEMORY_EPOCHS, so that it follows a slow drift
"""

import math
from typing import NamedTuple

import numpy as np

from rtstage.core.arrays import Floats, Record, Records, copy_records
from rtstage.core.kernel import kernel, reduction, subroutine
from rtstage.core.step import Part

# These are part of what a stored model means: to change one, add a new kind of step.
MEMORY_EPOCHS = 1000.0  # the running statistics forget on this scale
# Neighbouring epochs are so alike that ten count as one measurement.
_MEASUREMENT_VARIANCE = 10.0
_LIKELIHOOD_WEIGHT = 0.5  # an epoch's columns are not as Gaussian as its likelihood assumes
_OUTLIER_SD = 3.0
# Power that stays this far from what is expected, in natural logarithms, is another signal: the
# headband has been put on or moved. What was learned before would only mislead.
_RESTART_LOG_POWER, _RESTART_EPOCHS = 1.1, 10.0
_UNKNOWN_VARIANCE = 1e4  # an axis that starts with more than this is the gain

_NIGHT = np.dtype(
    [
        ("epochs", "f8"),  # since the filter started, up to MEMORY_EPOCHS; 0 before it has
        ("mean_gain_innovation", "f8"),  # over the last `_RESTART_EPOCHS`, in log power
    ]
)


class OffsetState(NamedTuple):
    night: Records  # one `_NIGHT`
    estimate: Floats  # x, for each whitened axis
    error_variance: Floats  # P, likewise
    posterior: Floats  # for each stage

    def copy(self) -> "OffsetState":
        return OffsetState(
            copy_records(self.night),
            self.estimate.copy(),
            self.error_variance.copy(),
            self.posterior.copy(),
        )


class OffsetFilter:
    def __init__(self, part: Part, inputs: int) -> None:
        self._whitening = part.take("whiten", inputs, inputs)
        self._inverse_whitening = part.take("colour", inputs, inputs)
        self._stage_means = part.take("stage_means", -1, inputs)  # whitened
        self.stages = len(self._stage_means)
        self._transitions = part.take("transitions", self.stages, self.stages)
        self._initial_variance = part.take("offset_variance", inputs)
        # The last axis is the least certain. It is the gain, wherever some column is a power.
        has_gain = self._initial_variance[-1] > _UNKNOWN_VARIANCE
        log_power_per_unit = float(np.abs(self._inverse_whitening[:, -1]).max())
        self._log_power_per_gain_unit = log_power_per_unit if has_gain else 0.0

    def new_state(self) -> OffsetState:
        axes = len(self._whitening)
        return OffsetState(
            np.zeros(1, _NIGHT), np.zeros(axes), np.zeros(axes), np.zeros(self.stages)
        )

    def track(self, log_powers: Floats, state: OffsetState) -> tuple[Floats, Floats, Floats]:
        """Advances `state` by these epochs, and returns what the filter held after each.

        That is each column's offset in log power, each stage's posterior, and the count of epochs
        since it last started afresh.
        """
        count = len(log_powers)
        offsets, posteriors = np.empty(log_powers.shape), np.empty((count, self.stages))
        epochs_so_far = np.empty(count)
        _run_filter(
            log_powers,
            self._whitening,
            self._inverse_whitening,
            self._stage_means,
            self._transitions,
            self._initial_variance,
            self._log_power_per_gain_unit,
            *state,
            offsets,
            posteriors,
            epochs_so_far,
        )
        return offsets, posteriors, epochs_so_far


@kernel
def _run_filter(
    log_powers: Floats,
    whitening: Floats,
    inverse_whitening: Floats,
    stage_means: Floats,
    transitions: Floats,
    initial_variance: Floats,
    log_power_per_gain_unit: float,
    nights: Records,
    estimate: Floats,
    error_variance: Floats,
    posterior: Floats,
    offsets: Floats,
    posteriors: Floats,
    epochs_so_far: Floats,
) -> None:
    """Fills in the last three, with a row for each epoch."""
    night, (count, axes), stages = nights[0], log_powers.shape, len(posterior)
    for index in range(count):
        if night["epochs"] == 0 or abs(night["mean_gain_innovation"]) > _RESTART_LOG_POWER:
            _start(night, estimate, error_variance, posterior, initial_variance)
        night["epochs"] = min(night["epochs"] + 1, MEMORY_EPOCHS)

        y = _project(whitening, log_powers[index])
        _update_posterior(posterior, y, estimate, error_variance, stage_means, transitions)
        gain_innovation = _update_estimate(estimate, error_variance, y, posterior, stage_means)
        if night["epochs"] > 1:  # the first innovation is the unknown gain itself
            bounded = _clip(gain_innovation * log_power_per_gain_unit, 2 * _RESTART_LOG_POWER)
            night["mean_gain_innovation"] += (
                bounded - night["mean_gain_innovation"]
            ) / _RESTART_EPOCHS

        for axis in range(axes):
            offsets[index, axis] = _dot(estimate, inverse_whitening[axis])
        for stage in range(stages):
            posteriors[index, stage] = posterior[stage]
        epochs_so_far[index] = night["epochs"]


@subroutine
def _start(
    night: Record,
    estimate: Floats,
    error_variance: Floats,
    posterior: Floats,
    initial_variance: Floats,
) -> None:
    night["epochs"] = night["mean_gain_innovation"] = 0.0
    for axis in range(len(estimate)):
        estimate[axis], error_variance[axis] = 0.0, initial_variance[axis]
    for stage in range(len(posterior)):
        posterior[stage] = 1 / len(posterior)


@subroutine
def _update_posterior(
    posterior: Floats,
    y: Floats,
    estimate: Floats,
    error_variance: Floats,
    stage_means: Floats,
    transitions: Floats,
) -> None:
    stages = len(posterior)
    log_joint, highest = np.empty(stages), -np.inf
    for stage in range(stages):
        prior = squared_distance = 0.0
        for before in range(stages):
            prior += posterior[before] * transitions[before, stage]
        for axis in range(len(y)):
            residual = y[axis] - estimate[axis] - stage_means[stage, axis]
            squared_distance += residual * residual / (1 + error_variance[axis])
        log_joint[stage] = math.log(prior) - 0.5 * _LIKELIHOOD_WEIGHT * squared_distance
        highest = max(highest, log_joint[stage])
    total = 0.0
    for stage in range(stages):
        posterior[stage] = math.exp(log_joint[stage] - highest)
        total += posterior[stage]
    for stage in range(stages):
        posterior[stage] /= total


@subroutine
def _update_estimate(
    estimate: Floats, error_variance: Floats, y: Floats, posterior: Floats, stage_means: Floats
) -> float:
    """Returns the last axis's innovation, unclipped."""
    innovation = 0.0
    for axis in range(len(y)):
        innovation = y[axis] - estimate[axis]
        for stage in range(len(posterior)):
            innovation -= posterior[stage] * stage_means[stage, axis]
        variance = error_variance[axis]
        kalman_gain = variance / (variance + _MEASUREMENT_VARIANCE)
        estimate[axis] += kalman_gain * _clip(innovation, _OUTLIER_SD * math.sqrt(1 + variance))
        least_variance = min(variance, _MEASUREMENT_VARIANCE / MEMORY_EPOCHS)
        error_variance[axis] = max(variance * (1 - kalman_gain), least_variance)
    return innovation


@subroutine
def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@subroutine
def _project(weights: Floats, vector: Floats) -> Floats:
    projected = np.empty(len(weights))
    for axis in range(len(weights)):
        projected[axis] = _dot(vector, weights[axis])
    return projected


@reduction
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
