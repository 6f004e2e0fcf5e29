"""The context, made steady against steps of gain, with the epoch's own shape and level beside it.

The *level* is the log power at 3-12 Hz, and the *shape* is every column less that level, which
frees it of the gain. They say something from the first epoch, when the context knows nothing yet.
When a head settles on a pillow the gain steps. Such a step is found and taken out, so that nothing
learned of the night need be forgotten.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtstage.core.arrays import Floats, Record, Records, copy_records
from rtstage.core.kernel import kernel, subroutine
from rtstage.core.step import Part, State
from rtstage.features.context import Context, ContextState

# These are part of what a stored model means: to change one, add a new kind of step.
_SHORT, _MEDIUM, _LONG = 3.0, 20.0, 600.0  # the level's trailing averages, in epochs
_STEP_LOG_POWER = 0.8  # a gain of 1.5; sleep itself seldom moves the steady level so far
_SETTLING_EPOCHS = 20.0  # a step's size is the mean over this many
_STEADY_MEMORY = 100.0
_FEWEST_EPOCHS = 4.0  # before a step can be told from a bad first epoch

_STATE = np.dtype(
    [
        ("epochs", "f8"),  # so far, up to `_LONG`
        ("gain", "f8"),  # the sum of the steps, in log power
        ("steady_mean", "f8"),  # of the steady level, less the gain
        ("last_innovation", "f8"),
        ("epochs_since_step", "f8"),  # 0 where there has been none
        ("short_average", "f8"),  # of the level, less the gain
        ("medium_average", "f8"),
        ("long_average", "f8"),
    ]
)
LEVEL_NAMES = (
    "level less short average",
    "level less medium average",
    "level less long average",
    "level",
    "gain step",
    "log epochs in all",
)
_LEVEL_OUTPUTS = np.dtype([(name, "f8") for name in LEVEL_NAMES])


@dataclass(frozen=True, slots=True)
class _SteadyState:
    level: Records  # one `_STATE`
    context: ContextState

    def copy(self) -> "_SteadyState":
        return _SteadyState(copy_records(self.level), self.context.copy())


class SteadyContext(Context):
    """Gives the shapes, then `LEVEL_NAMES`, then all that the context gives."""

    def __init__(self, part: Part, inputs: int) -> None:
        super().__init__(part, inputs)
        # Two weightings of the columns: the level, and the steady level, which sleep moves least.
        self._level_weights = part.take("levels", 2, inputs)
        self._is_power = part.take("is_power", inputs)
        self._level_range = part.take("level_range", 2)  # a night's mean beyond it is only gain
        self.outputs += inputs + len(LEVEL_NAMES)

    def new_state(self) -> State:
        return _SteadyState(np.zeros(1, _STATE), super().new_state())

    def follow(self, log_powers: Floats, state: State) -> Floats:
        outputs, steadied = np.empty((len(log_powers), self.outputs)), np.empty(log_powers.shape)
        _steady(
            log_powers,
            self._level_weights,
            self._level_range,
            self._is_power,
            state.level,
            outputs,
            steadied,
        )
        return self._add_summaries(steadied, state.context, outputs)


@kernel
def _steady(
    log_powers: Floats,
    level_weights: Floats,
    level_range: Floats,
    is_power: Floats,
    states: Records,
    outputs: Floats,
    steadied: Floats,
) -> None:
    """Begins each row of `outputs` with the shapes and `LEVEL_NAMES`.

    `steadied` gets the log powers less the steps of gain.
    """
    state = states[0]
    for index in range(len(log_powers)):
        level = steady_level = 0.0
        for column in range(len(is_power)):
            level += level_weights[0, column] * log_powers[index, column]
            steady_level += level_weights[1, column] * log_powers[index, column]
        state["epochs"] = min(state["epochs"] + 1, _LONG)
        _track_gain(steady_level, state)
        for column in range(len(is_power)):
            outputs[index, column] = log_powers[index, column] - level * is_power[column]
            steadied[index, column] = log_powers[index, column] - state["gain"] * is_power[column]
        of_level = outputs[index, len(is_power) :][: len(LEVEL_NAMES)].view(_LEVEL_OUTPUTS)
        _summarise_level(level - state["gain"], level_range, state, of_level[0])


@subroutine
def _track_gain(steady_level: float, state: Record) -> None:
    """Each step is measured against the whole night's mean, so errors do not add up."""
    innovation = steady_level - state["gain"] - state["steady_mean"]
    last, has_history = state["last_innovation"], state["epochs"] > _FEWEST_EPOCHS
    # A step must show in two epochs running, and is first taken to be the smaller of the two.
    step = innovation if abs(innovation) < abs(last) else last
    if has_history and innovation * last > 0 and abs(step) > _STEP_LOG_POWER:
        state["gain"] += step
        innovation -= step
        state["epochs_since_step"] = 1.0

    bounded = min(max(innovation, -_STEP_LOG_POWER), _STEP_LOG_POWER)
    if 0 < state["epochs_since_step"] < _SETTLING_EPOCHS:
        state["epochs_since_step"] += 1
        state["gain"] += bounded / state["epochs_since_step"]
        if abs(state["gain"]) < _STEP_LOG_POWER * 0.75:  # the gain has come back, or never stepped
            state["gain"] = state["epochs_since_step"] = 0.0
    elif has_history:
        state["steady_mean"] += bounded / min(state["epochs"], _STEADY_MEMORY)
    else:
        state["steady_mean"] += innovation / state["epochs"]
    state["last_innovation"] = innovation


@subroutine
def _summarise_level(level: float, level_range: Floats, state: Record, out: Record) -> None:
    epochs = state["epochs"]
    state["short_average"] += (level - state["short_average"]) / min(_SHORT, epochs)
    state["medium_average"] += (level - state["medium_average"]) / min(_MEDIUM, epochs)
    state["long_average"] += (level - state["long_average"]) / min(_LONG, epochs)
    bounded_mean = min(max(state["long_average"], level_range[0]), level_range[1])
    out["level less short average"] = level - state["short_average"]
    out["level less medium average"] = level - state["medium_average"]
    out["level less long average"] = level - state["long_average"]
    out["level"] = level - state["long_average"] + bounded_mean
    out["gain step"] = state["gain"]
    out["log epochs in all"] = math.log(epochs)
