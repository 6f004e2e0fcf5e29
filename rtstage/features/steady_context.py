"""The context, made steady against steps of gain, with the epoch's own shape and level beside it.

The *level* is the log power at 3-12 Hz, and the *shape* is every column less that level, which
frees it of the gain. They say something from the first epoch, when the context knows nothing yet.
When a head settles on a pillow the gain steps. Such a step is found and taken out, so that nothing
learned of the night need be forgotten.
"""

import math
from functools import partial

import numpy as np

from rtstage.core.arithmetic import larger, smaller
from rtstage.core.arrays import Floats
from rtstage.core.fusion import BoundCall, fusable
from rtstage.core.kernel import subroutine
from rtstage.core.step import Part
from rtstage.features.context import Context

# These are part of what a stored model means: to change one, add a new kind of step.
_SPANS = (3.0, 20.0, 600.0)  # of the level's trailing averages, in epochs
_STEP_LOG_POWER = 0.8  # a gain of 1.5; sleep itself seldom moves the steady level so far
_SETTLING_EPOCHS = 20.0  # a step's size is the mean over this many
_STEADY_MEMORY = 100.0
_FEWEST_EPOCHS = 4.0  # before a step can be told from a bad first epoch

_COUNT, _GAIN, _STEADY_MEAN, _LAST_INNOVATION, _SINCE_STEP, _AVERAGES = range(6)
_STATE_LENGTH = _AVERAGES + len(_SPANS)
LEVEL_NAMES = (
    *(f"level less its average over {span:g}" for span in _SPANS),
    "level",
    "gain step",
    "epochs in all",
)


class SteadyContext(Context):
    """Gives the shapes, then `LEVEL_NAMES`, then all that the context gives."""

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        # Two weightings of the columns: the level, and the steady level, which sleep moves least.
        self._levels = part.take("levels", 2, inputs)
        self._is_power = part.take("is_power", inputs)
        self._level_range = part.take("level_range", 2)  # a night's mean beyond it is only gain
        self.outputs += inputs + len(LEVEL_NAMES)

    def new_state(self) -> Floats:
        return np.concatenate((np.zeros(_STATE_LENGTH), super().new_state()))

    def _following(self, log_powers: Floats, state: Floats, out: Floats) -> list[BoundCall]:
        steadied = np.empty(log_powers.shape)
        fitted = self._levels, self._level_range, self._is_power
        steady = partial(_steady, log_powers, *fitted, state, steadied, out)
        return [steady, *super()._following(steadied, state[_STATE_LENGTH:], out)]


@fusable
def _steady(
    log_powers: Floats,
    levels: Floats,
    level_range: Floats,
    is_power: Floats,
    state: Floats,
    steadied: Floats,
    out: Floats,
) -> None:
    """Writes the shapes and the levels, and the log powers less the steps of gain."""
    columns = len(is_power)
    for index in range(len(log_powers)):
        level = steady_level = 0.0
        for column in range(columns):
            level += levels[0, column] * log_powers[index, column]
            steady_level += levels[1, column] * log_powers[index, column]
        state[_COUNT] = count = smaller(state[_COUNT] + 1, _SPANS[-1])
        _track_gain(steady_level, count, state)
        for column in range(columns):
            out[index, column] = log_powers[index, column] - level * is_power[column]
            steadied[index, column] = log_powers[index, column] - state[_GAIN] * is_power[column]
        level -= state[_GAIN]
        for span in range(len(_SPANS)):
            state[_AVERAGES + span] += (level - state[_AVERAGES + span]) / smaller(
                _SPANS[span], count
            )
            out[index, columns + span] = level - state[_AVERAGES + span]
        at = columns + len(_SPANS)
        mean = state[_STATE_LENGTH - 1]
        out[index, at] = level - mean + smaller(larger(mean, level_range[0]), level_range[1])
        out[index, at + 1], out[index, at + 2] = state[_GAIN], math.log(count)


@subroutine
def _track_gain(steady_level: float, count: float, state: Floats) -> None:
    """Each step is measured against the whole night's mean, so errors do not add up."""
    innovation = steady_level - state[_GAIN] - state[_STEADY_MEAN]
    last = state[_LAST_INNOVATION]
    lasting = innovation if abs(innovation) < abs(last) else last
    if count > _FEWEST_EPOCHS and innovation * last > 0 and abs(lasting) > _STEP_LOG_POWER:
        state[_GAIN] += lasting
        innovation -= lasting
        state[_SINCE_STEP] = 1
    bounded = smaller(larger(innovation, -_STEP_LOG_POWER), _STEP_LOG_POWER)
    if 0 < state[_SINCE_STEP] < _SETTLING_EPOCHS:
        state[_SINCE_STEP] += 1
        state[_GAIN] += bounded / state[_SINCE_STEP]
        if abs(state[_GAIN]) < _STEP_LOG_POWER * 0.75:  # it has come back, or was no step
            state[_GAIN] = state[_SINCE_STEP] = 0.0
    elif count > _FEWEST_EPOCHS:
        state[_STEADY_MEAN] += bounded / smaller(count, _STEADY_MEMORY)
    else:
        state[_STEADY_MEAN] += innovation / count
    state[_LAST_INNOVATION] = innovation
