"""Anti-aliased polyphase resampling, from any rate to the engine's 100 Hz."""

import math

import numpy as np

from rtstage.core.arrays import ENGINE_RATE_HZ, Floats, Records, Singles
from rtstage.core.kernel import kernel, reduction

DELAY_S = 0.12  # the same at every rate, so that epochs line up
CUTOFF_HZ = 47.0  # flat to 40 Hz, 55 dB down from 55 Hz
_KAISER_BETA = 5.2
_PHASES = 100  # a multiple of the output rate, so that every whole input rate is exact
_TAP_MULTIPLE = 32  # padding that spares the vector loop a scalar tail
_STATE = np.dtype([("inputs_done", "i8"), ("outputs_done", "i8")])


def design_phases(rate_hz: float) -> Singles:
    """(phases, taps), oldest sample first. Row p lies p/100 of a sample after an input."""
    taps = math.ceil((2 * DELAY_S * rate_hz + 1) / _TAP_MULTIPLE) * _TAP_MULTIPLE
    age_s = (np.arange(taps)[::-1] + np.arange(_PHASES)[:, None] / _PHASES) / rate_hz
    position = age_s / DELAY_S - 1
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - position**2, 0))) * (position <= 1)
    weights = np.sinc(2 * CUTOFF_HZ * (age_s - DELAY_S)) * window
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


class Resampler:
    """It works in single precision, which is enough once the high-pass has removed DC."""

    def __init__(self, rate_hz: float) -> None:
        self._phases = design_phases(rate_hz)
        self._phases_an_output = rate_hz * (_PHASES / ENGINE_RATE_HZ)
        self._state = np.zeros(1, _STATE)
        self._past_uv = np.zeros(self._phases.shape[1], np.float32)

    def apply(self, samples_uv: Floats, quarters: Records, *, out: Floats) -> Floats:
        """These quarters of the samples, which are the next in the night, at 100 Hz."""
        _resample(
            samples_uv,
            quarters,
            self._phases,
            self._phases_an_output,
            self._past_uv,
            self._state,
            out,
        )
        return out


@kernel
def _resample(
    input_uv: Floats,
    quarters: Records,
    phases: Singles,
    phases_an_output: float,
    past_uv: Singles,
    states: Records,
    output_uv: Floats,
) -> None:
    """`past_uv` holds the latest inputs of the call before, one for each tap."""
    samples_uv = input_uv[quarters[0]["start"] : quarters[-1]["stop"]]
    state, taps = states[0], len(past_uv)
    line_uv = np.empty(taps + len(samples_uv), np.float32)
    for i in range(taps):
        line_uv[i] = past_uv[i]
    new_uv = line_uv[taps:]
    for i in range(len(samples_uv)):
        new_uv[i] = samples_uv[i]

    outputs_done, inputs_done = state["outputs_done"], state["inputs_done"]
    for n in range(len(output_uv)):
        position = np.uint64((outputs_done + n) * phases_an_output + 0.5)  # within the night
        newest, phase = divmod(position, np.uint64(_PHASES))
        output_uv[n] = _weigh(line_uv, np.int64(newest) + 1 - inputs_done, phases, phase)

    for i in range(taps):
        past_uv[i] = line_uv[len(samples_uv) + i]
    state["inputs_done"] += len(samples_uv)
    state["outputs_done"] += len(output_uv)


@reduction
def _weigh(line_uv: Singles, oldest: np.int64, phases: Singles, phase: np.uint64) -> np.float32:
    total = np.float32(0)
    for tap in range(phases.shape[1]):
        # An index that cannot be negative lets it vectorise.
        total += phases[phase, tap] * line_uv[np.uint64(oldest + tap)]
    return total
