"""Causal context: what the night so far says about the present epoch.

Every device, montage and head shifts the logarithm of each band's power by some amount, which
`offset.py` tracks. The context corrects for it, so nothing here depends on the gain. It then adds
running summaries of:

- each *contrast*, which is a weighted sum of log powers: one band, a ratio of two, or a
  discriminant axis between two stages;
- each column;
- each stage's posterior.

Wherever the offset's filter starts afresh, so do the summaries.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtstage.core.arrays import Floats, Records, copy_records
from rtstage.core.kernel import kernel, reduction, subroutine
from rtstage.core.step import Part, State, Step
from rtstage.features.log_power import LogPower
from rtstage.features.offset import MEMORY_EPOCHS, OffsetFilter, OffsetState

# These are part of what a stored model means: to change one, add a new kind of step.
_SHORT, _MEDIUM, _LONG = 3.0, 12.0, 40.0  # trailing averages, in epochs
_RECENT, _CYCLE, _NIGHT = 10.0, 60.0, 400.0  # trailing shares of each stage
_CHANGE_EPOCHS = 6.0
_OUTLIER_SPREADS = 3.0
_SPREAD_PRIOR_EPOCHS = 20.0
_TINY = 1e-6


def _fields(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, "f8") for name in names])


# The outputs, in the order in which a stored model takes them.
_CONTRAST_OUTPUTS = _fields("now", "short average", "medium average", "less medium average")
_AXIS_OUTPUTS = _fields("1 back", "2 back", "long average")
_COLUMN_OUTPUTS = _fields(
    "scaled", "short scaled", "log mean absolute change", "above running minimum"
)
_STAGE_OUTPUTS = _fields("posterior", "recent", "cycle", "night")
_PER_CONTRAST, _PER_AXIS = len(_CONTRAST_OUTPUTS.names or ()), len(_AXIS_OUTPUTS.names or ())
_PER_COLUMN, _PER_STAGE = len(_COLUMN_OUTPUTS.names or ()), len(_STAGE_OUTPUTS.names or ())

_CONTRAST_STATE = _fields("short_average", "medium_average")
_AXIS_STATE = _fields("one_back", "two_back", "long_average")
_COLUMN_STATE = _fields("centre", "spread", "previous", "short_average", "mean_change", "minimum")
_STAGE_STATE = _fields("recent", "cycle", "night")


@dataclass(frozen=True, slots=True)
class ContextState:
    offset: OffsetState
    contrasts: Records
    axes: Records
    columns: Records
    stages: Records

    def copy(self) -> "ContextState":
        return ContextState(
            self.offset.copy(),
            copy_records(self.contrasts),
            copy_records(self.axes),
            copy_records(self.columns),
            copy_records(self.stages),
        )


def output_names(
    columns: Sequence[str], contrasts: Sequence[str], axes: int, stages: Sequence[str]
) -> list[str]:
    """The last `axes` of the contrasts are the discriminant axes."""
    groups = (
        (contrasts, _CONTRAST_OUTPUTS),
        (contrasts[len(contrasts) - axes :], _AXIS_OUTPUTS),
        (columns, _COLUMN_OUTPUTS),
        (stages, _STAGE_OUTPUTS),
    )
    names = [
        f"{subject} {field}"
        for subjects, outputs in groups
        for subject in subjects
        for field in outputs.names or ()
    ]
    return [*names, "log epochs so far"]


class Context(Step):
    def __init__(self, part: Part, inputs: int) -> None:
        self._log_power = LogPower(part, inputs)
        self._offset_filter = OffsetFilter(part, inputs)
        self._contrast_weights = part.take("views", -1, inputs)
        self._initial_spread = part.take("spread", inputs)
        self._axes = int(part.take("axes"))
        contrasts, stages = len(self._contrast_weights), self._offset_filter.stages
        if not 0 <= self._axes <= contrasts or stages < 2:
            raise ValueError("its context is malformed")
        names = output_names([""] * inputs, [""] * contrasts, self._axes, [""] * stages)
        self.outputs = self._summaries = len(names)

    def new_state(self) -> State:
        return ContextState(
            offset=self._offset_filter.new_state(),
            contrasts=np.zeros(len(self._contrast_weights), _CONTRAST_STATE),
            axes=np.zeros(self._axes, _AXIS_STATE),
            columns=np.zeros(len(self._initial_spread), _COLUMN_STATE),
            stages=np.zeros(self._offset_filter.stages, _STAGE_STATE),
        )

    def apply(self, rows: Floats, state: State) -> Floats:
        return self.follow(self._log_power.of(rows), state)

    def follow(self, log_powers: Floats, state: State) -> Floats:
        """As `apply`, for rows that are log powers already."""
        return self._add_summaries(log_powers, state, np.empty((len(log_powers), self.outputs)))

    def _add_summaries(self, log_powers: Floats, state: ContextState, outputs: Floats) -> Floats:
        """`outputs`, with the summaries as its last columns."""
        offsets, posteriors, epochs_so_far = self._offset_filter.track(log_powers, state.offset)
        _summarise(
            outputs,
            self.outputs - self._summaries,
            self._contrast_weights,
            offsets,
            log_powers,
            posteriors,
            epochs_so_far,
            self._initial_spread,
            MEMORY_EPOCHS,
            state.contrasts,
            state.axes,
            state.columns,
            state.stages,
        )
        return outputs


@kernel
def _summarise(
    outputs: Floats,
    first: int,
    contrast_weights: Floats,
    column_offsets: Floats,
    log_powers: Floats,
    posteriors: Floats,
    epochs_so_far: Floats,
    initial_spread: Floats,
    memory_epochs: float,
    contrast_states: Records,
    axis_states: Records,
    column_states: Records,
    stage_states: Records,
) -> None:
    """Fills each epoch's row of `outputs` from column `first`, in the order of `output_names`."""
    first_axis = len(contrast_states) - len(axis_states)
    for index in range(len(outputs)):
        epochs = epochs_so_far[index]
        values = _project(contrast_weights, log_powers[index])
        offsets = _project(contrast_weights, column_offsets[index])
        rest = _summarise_contrasts(
            values, offsets, epochs, contrast_states, outputs[index, first:]
        )
        rest = _summarise_axes(values[first_axis:], offsets[first_axis:], epochs, axis_states, rest)
        rest = _summarise_columns(
            log_powers[index], initial_spread, memory_epochs, epochs, column_states, rest
        )
        rest = _summarise_stages(posteriors[index], epochs, stage_states, rest)
        rest[0] = math.log(epochs + 10)


@subroutine
def _averaged(average: float, value: float, span: float, epochs: float) -> float:
    """An exponential average, which is the plain mean until `span` epochs have passed."""
    return value if epochs == 1 else average + (value - average) / min(span, epochs)


# Each of these writes its outputs at the start of `row`, and returns the rest of the row.


@subroutine
def _summarise_contrasts(
    contrasts: Floats, offsets: Floats, epochs: float, states: Records, row: Floats
) -> Floats:
    """The averages keep the offset in, so that its latest estimate corrects the past as well."""
    width = len(states) * _PER_CONTRAST
    outputs = row[:width].view(_CONTRAST_OUTPUTS)
    for k in range(len(states)):
        value, offset, state, out = contrasts[k], offsets[k], states[k], outputs[k]
        state["short_average"] = _averaged(state["short_average"], value, _SHORT, epochs)
        state["medium_average"] = _averaged(state["medium_average"], value, _MEDIUM, epochs)
        out["now"] = value - offset
        out["short average"] = state["short_average"] - offset
        out["medium average"] = state["medium_average"] - offset
        out["less medium average"] = value - state["medium_average"]
    return row[width:]


@subroutine
def _summarise_axes(
    axes: Floats, offsets: Floats, epochs: float, states: Records, row: Floats
) -> Floats:
    """The discriminant axes, which are the last of the contrasts, get a longer history."""
    width = len(states) * _PER_AXIS
    outputs = row[:width].view(_AXIS_OUTPUTS)
    for k in range(len(states)):
        value, offset, state, out = axes[k], offsets[k], states[k], outputs[k]
        if epochs == 1:
            state["one_back"] = state["two_back"] = value
        state["long_average"] = _averaged(state["long_average"], value, _LONG, epochs)
        out["1 back"] = state["one_back"] - offset
        out["2 back"] = state["two_back"] - offset
        out["long average"] = state["long_average"] - offset
        state["two_back"], state["one_back"] = state["one_back"], value
    return row[width:]


@subroutine
def _summarise_columns(
    log_powers: Floats,
    initial_spread: Floats,
    memory_epochs: float,
    epochs: float,
    states: Records,
    row: Floats,
) -> Floats:
    """Robust scaling: each step of the centre and of the spread is bounded by the spread."""
    width = len(states) * _PER_COLUMN
    outputs = row[:width].view(_COLUMN_OUTPUTS)
    for k in range(len(states)):
        value, state, out = log_powers[k], states[k], outputs[k]
        if epochs == 1:
            state["centre"] = state["minimum"] = value
            state["spread"] = initial_spread[k]

        error, spread = value - state["centre"], state["spread"]
        deviation = min(abs(error), _OUTLIER_SPREADS * spread)
        state["centre"] += 1.5 * min(max(error, -spread), spread) / epochs
        state["spread"] += (deviation - spread) / (epochs + _SPREAD_PRIOR_EPOCHS)

        change = abs(value - state["previous"]) if epochs > 1 else 0.5 * state["spread"]
        state["mean_change"] = _averaged(state["mean_change"], change, _CHANGE_EPOCHS, epochs)
        state["previous"] = value

        # The minimum follows the short average down at once, and up only over hours.
        short = state["short_average"] = _averaged(state["short_average"], value, _SHORT, epochs)
        span = memory_epochs if short > state["minimum"] else _SHORT
        state["minimum"] += min(short - state["minimum"], state["spread"]) / span

        out["scaled"] = (value - state["centre"]) / (state["spread"] + _TINY)
        out["short scaled"] = (short - state["centre"]) / (state["spread"] + _TINY)
        out["log mean absolute change"] = math.log(state["mean_change"] + 0.03)
        out["above running minimum"] = short - state["minimum"]
    return row[width:]


@subroutine
def _summarise_stages(posteriors: Floats, epochs: float, states: Records, row: Floats) -> Floats:
    width = len(states) * _PER_STAGE
    outputs = row[:width].view(_STAGE_OUTPUTS)
    for k in range(len(states)):
        posterior, state, out = posteriors[k], states[k], outputs[k]
        out["posterior"] = posterior
        out["recent"] = state["recent"] = _averaged(state["recent"], posterior, _RECENT, epochs)
        out["cycle"] = state["cycle"] = _averaged(state["cycle"], posterior, _CYCLE, epochs)
        out["night"] = state["night"] = _averaged(state["night"], posterior, _NIGHT, epochs)
    return row[width:]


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
