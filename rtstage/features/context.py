"""Causal context: what the night so far says about the present epoch.

Every device, montage and head shifts the logarithm of each band's power by some amount. A Kalman
filter tracks that offset. It starts from the training set's statistics, allows for the stage that
each epoch probably is, and takes the gain as wholly unknown, so nothing here depends on the gain.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from rtstage.core.arithmetic import larger, plus, smaller
from rtstage.core.arrays import Floats
from rtstage.core.fusion import BoundCall, fusable, fuse
from rtstage.core.kernel import subroutine
from rtstage.core.step import KernelStep, Part
from rtstage.features.log_power import LogPower

_TINY = 1e-6
_UNKNOWN = 1e4  # an offset's variance, where the noise's is 1

# These are part of what a stored model means: to change one, add a new kind of step.
_SHORT, _MEDIUM, _LONG = 3.0, 12.0, 40.0  # trailing averages, in epochs
_HISTORY = (10.0, 60.0, 400.0)  # trailing shares of each stage
_RESTLESS = 6.0
_MEMORY = 1000.0  # the running statistics forget on this scale
_EPOCHS_PER_LOOK = 10.0  # neighbours are so alike that this many count as one observation
_EVIDENCE = 0.5  # and an epoch's columns are not as Gaussian as its likelihood assumes
_OUTLIER_SD = 3.0
_SPREAD_PRIOR_EPOCHS = 20.0
# Power that stays this far from what is expected, in natural logarithms, is another signal: the
# headband has been put on or moved. What was learned before would only mislead.
_RESTART_LOG_POWER, _RESTART_EPOCHS = 1.1, 10.0


class _Fitted(NamedTuple):
    whiten: Floats  # (d, d): to axes in which the offset and the noise are both independent
    colour: Floats  # (d, d): and back
    stage_means: Floats  # (stages, d), whitened
    transitions: Floats  # (stages, stages)
    contrasts: Floats  # (v, d): the contrasts that are passed on; discriminant axes come last
    axes: int  # how many of those there are
    start: Floats  # the state at the start of a night


class Context(KernelStep):
    def __init__(self, part: Part, inputs: int) -> None:
        self._log_powers = LogPower(part, inputs)
        stage_means = part.take("stage_means", -1, inputs)
        stages = len(stage_means)
        contrasts, axes = part.take("views", -1, inputs), int(part.take("axes"))
        if not 0 <= axes <= len(contrasts) or stages < 2:
            raise ValueError("its context is malformed")
        start = np.zeros((_STATE_ROWS, max(len(contrasts), inputs, stages)))
        start[_ERROR_VARIANCE, :inputs] = part.take("offset_variance", inputs)
        start[_SPREAD, :inputs] = part.take("spread", inputs)
        start[_POSTERIOR, :stages] = 1 / stages
        self._fitted = _Fitted(
            part.take("whiten", inputs, inputs),
            part.take("colour", inputs, inputs),
            stage_means,
            part.take("transitions", stages, stages),
            contrasts,
            axes,
            start,
        )
        self._context_outputs = 4 * len(contrasts) + 3 * axes + 4 * inputs + 4 * stages + 1
        self.outputs = self._context_outputs

    def new_state(self) -> Floats:
        return self._fitted.start.flatten()

    def calls(self, rows: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        log_powers = np.empty(rows.shape)
        calls = self._log_powers.calls(rows, state, log_powers)
        return calls + self._following(log_powers, state, out)

    def follow(self, log_powers: Floats, state: Floats) -> Floats:
        """As `apply`, for rows that are log powers already."""
        out = np.empty((len(log_powers), self.outputs))
        fuse(self._following(log_powers, state, out))()
        return out

    def _following(self, log_powers: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        lines = state.reshape(_STATE_ROWS, -1)
        scratch, first = np.empty((5, lines.shape[1])), self.outputs - self._context_outputs
        return [partial(_follow, log_powers, lines, scratch, out, first, *self._fitted)]


def output_names(
    columns: list[str], contrasts: list[str], axes: int, stages: tuple[str, ...]
) -> list[str]:
    """What `_follow` writes, in order."""
    return [
        *(
            f"{contrast} {when}"
            for contrast in contrasts
            for when in ("now", "short average", "medium average", "less medium average")
        ),
        *(
            f"{axis} {when}"
            for axis in contrasts[len(contrasts) - axes :]
            for when in ("1 back", "2 back", "long average")
        ),
        *(
            f"{name} {how}"
            for name in columns
            for how in ("scaled", "short scaled", "restlessness", "over its low")
        ),
        *(f"{stage} {when}" for stage in stages for when in ("guess", "recent", "cycle", "night")),
        "epochs so far",
    ]


# The rows of the state.
(
    _COUNT,
    _INNOVATION,
    _OFFSET,
    _ERROR_VARIANCE,
    _POSTERIOR,
    _CENTRE,
    _SPREAD,
    _POWER_BEFORE,
    _POWER_SHORT,
    _CHANGE,
    _LOW,
    _CONTRAST_SHORT,
    _CONTRAST_MEDIUM,
    _CONTRAST_LONG,
    _BACK_1,
    _BACK_2,
    _SHARES,
) = range(17)
_STATE_ROWS = _SHARES + len(_HISTORY)


@fusable
def _follow(
    log_powers: Floats,
    state: Floats,
    scratch: Floats,
    out: Floats,
    first: int,
    whiten: Floats,
    colour: Floats,
    stage_means: Floats,
    transitions: Floats,
    contrasts: Floats,
    axes: int,
    start: Floats,
) -> None:
    whitened, offset = scratch[0, : len(whiten)], scratch[1]
    contrast, contrast_offset = scratch[2, : len(contrasts)], scratch[3]
    # The last axis is the least certain: the gain, wherever some column is a power.
    log_power_per_unit = 0.0
    if start[_ERROR_VARIANCE, len(whiten) - 1] > _UNKNOWN:
        for column in range(len(colour)):
            log_power_per_unit = larger(log_power_per_unit, abs(colour[column, -1]))
    for index in range(len(log_powers)):
        if abs(state[_INNOVATION, 0]) > _RESTART_LOG_POWER:
            for line in range(len(state)):
                for column in range(state.shape[1]):
                    state[line, column] = start[line, column]
        state[_COUNT, 0] = count = smaller(state[_COUNT, 0] + 1, _MEMORY)
        _multiply(whiten, log_powers[index], whitened)
        innovation = log_power_per_unit * _track_offset(
            whitened, stage_means, transitions, state, scratch[4]
        )
        if count > 1:
            innovation = smaller(
                larger(innovation, -2 * _RESTART_LOG_POWER), 2 * _RESTART_LOG_POWER
            )
            state[_INNOVATION, 0] += (innovation - state[_INNOVATION, 0]) / _RESTART_EPOCHS
        _multiply(colour, state[_OFFSET], offset)
        _multiply(contrasts, log_powers[index], contrast)
        _multiply(contrasts, offset, contrast_offset)

        row = out[index, first:]
        at = _write_averages(contrast, contrast_offset, axes, count, state, row)
        at += _write_scaled(log_powers[index], count, state, row[at:])
        for stage in range(len(stage_means)):
            row[at] = state[_POSTERIOR, stage]
            for span in range(len(_HISTORY)):
                row[at + 1 + span] = _average(
                    state[_SHARES + span], stage, row[at], _HISTORY[span], count
                )
            at += 1 + len(_HISTORY)
        row[at] = math.log(count + 10)


@subroutine
def _multiply(matrix: Floats, vector: Floats, product: Floats) -> None:
    for row in range(matrix.shape[0]):
        total = 0.0
        for column in range(matrix.shape[1]):
            total = plus(total, matrix[row, column] * vector[column])
        product[row] = total


@subroutine
def _average(averages: Floats, index: int, value: float, span: float, count: float) -> float:
    """An exponential average, which is the plain mean until `span` epochs have passed."""
    averages[index] += (value - averages[index]) / smaller(span, count)
    return float(averages[index])


@subroutine
def _track_offset(
    whitened: Floats, stage_means: Floats, transitions: Floats, state: Floats, scores: Floats
) -> float:
    """One step of the Kalman filter. Returns the last axis's innovation."""
    offset, error_variance, posterior = state[_OFFSET], state[_ERROR_VARIANCE], state[_POSTERIOR]
    stages = len(stage_means)
    best = -np.inf
    for stage in range(stages):
        distance = prior = 0.0
        for axis in range(len(whitened)):
            error = whitened[axis] - offset[axis] - stage_means[stage, axis]
            distance += error * error / (1 + error_variance[axis])
        for before in range(stages):
            prior += posterior[before] * transitions[before, stage]
        scores[stage] = math.log(prior) - 0.5 * _EVIDENCE * distance
        best = larger(best, scores[stage])
    total = 0.0
    for stage in range(stages):
        posterior[stage] = math.exp(scores[stage] - best)
        total += posterior[stage]
    for stage in range(stages):
        posterior[stage] /= total

    for axis in range(len(whitened)):
        error = whitened[axis] - offset[axis]
        for stage in range(stages):
            error -= posterior[stage] * stage_means[stage, axis]
        limit = _OUTLIER_SD * math.sqrt(1 + error_variance[axis])
        gain = error_variance[axis] / (error_variance[axis] + _EPOCHS_PER_LOOK)
        offset[axis] += gain * smaller(larger(error, -limit), limit)
        error_variance[axis] = larger(
            error_variance[axis] * (1 - gain),
            smaller(error_variance[axis], _EPOCHS_PER_LOOK / _MEMORY),
        )
    return float(error)


@subroutine
def _write_averages(
    contrast: Floats, offset: Floats, axes: int, count: float, state: Floats, row: Floats
) -> int:
    """The averages keep the offset in, so that its latest estimate corrects the past as well."""
    at = 0
    for i in range(len(contrast)):
        medium = _average(state[_CONTRAST_MEDIUM], i, contrast[i], _MEDIUM, count)
        row[at] = contrast[i] - offset[i]
        row[at + 1] = _average(state[_CONTRAST_SHORT], i, contrast[i], _SHORT, count) - offset[i]
        row[at + 2] = medium - offset[i]
        row[at + 3] = contrast[i] - medium
        at += 4
    for i in range(len(contrast) - axes, len(contrast)):
        if count == 1:
            state[_BACK_1, i] = state[_BACK_2, i] = contrast[i]
        row[at] = state[_BACK_1, i] - offset[i]
        row[at + 1] = state[_BACK_2, i] - offset[i]
        row[at + 2] = _average(state[_CONTRAST_LONG], i, contrast[i], _LONG, count) - offset[i]
        state[_BACK_2, i], state[_BACK_1, i] = state[_BACK_1, i], contrast[i]
        at += 3
    return at


@subroutine
def _write_scaled(log_power: Floats, count: float, state: Floats, row: Floats) -> int:
    """Robust scaling: each step of the centre and of the spread is bounded by the spread."""
    centre, spread, low = state[_CENTRE], state[_SPREAD], state[_LOW]
    for i in range(len(log_power)):
        if count == 1:
            centre[i] = low[i] = log_power[i]
        error = log_power[i] - centre[i]
        centre[i] += 1.5 * smaller(larger(error, -spread[i]), spread[i]) / count
        deviation = smaller(abs(error), _OUTLIER_SD * spread[i])
        spread[i] += (deviation - spread[i]) / (count + _SPREAD_PRIOR_EPOCHS)
        change = abs(log_power[i] - state[_POWER_BEFORE, i]) if count > 1 else 0.5 * spread[i]
        state[_POWER_BEFORE, i] = log_power[i]
        short = _average(state[_POWER_SHORT], i, log_power[i], _SHORT, count)
        low[i] += smaller(short - low[i], spread[i]) / (_MEMORY if short > low[i] else _SHORT)
        row[4 * i] = (log_power[i] - centre[i]) / (spread[i] + _TINY)
        row[4 * i + 1] = (short - centre[i]) / (spread[i] + _TINY)
        row[4 * i + 2] = math.log(_average(state[_CHANGE], i, change, _RESTLESS, count) + 0.03)
        row[4 * i + 3] = short - low[i]
    return 4 * len(log_power)
