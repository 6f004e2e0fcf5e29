"""Finds samples that are absent, and draws a line across them."""

import math

import numpy as np

from rtstage.core.arrays import Floats, Mask
from rtstage.core.kernel import kernel
from rtstage.dsp.quarters import QUARTER, Quarters

_ABSURD_UV = 1e9
# Some senders write zeros for a lost packet. A run this long, or a leap this far, is no EEG.
_DROPOUT_ZEROS = 10
_LEAP_UV = 150.0
_SPIKE_RATIO = 8.0  # to the mean step between samples
_LAST_UV, _ZERO_RUN = range(2)


class GapFiller:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._state = np.array([np.nan, 0.0])

    def process(self, raw_uv: Floats, first_quarter: int, count: int) -> tuple[Mask, Quarters]:
        """Make `count` quarters finite, in place; say which samples were drawn, and sum up."""
        filled, quarters = np.zeros(len(raw_uv), np.bool_), np.empty(count, QUARTER)
        _fill_gaps(raw_uv, first_quarter, self._rate_hz, self._state, filled, quarters)
        return filled, quarters


@kernel
def _fill_gaps(
    raw_uv: Floats,
    first_quarter: int,
    rate_hz: float,
    state: Floats,
    filled: Mask,
    quarters: Quarters,
) -> None:
    origin = math.ceil(first_quarter * rate_hz / 4)
    start = 0
    for index in range(len(quarters)):
        stop = math.ceil((first_quarter + index + 1) * rate_hz / 4) - origin
        samples, filled_here = raw_uv[start:stop], filled[start:stop]
        start = stop
        suspects = int(samples[0] == 0.0 or not abs(samples[0] - state[_LAST_UV]) < _LEAP_UV)
        for i in range(len(samples) - 1):
            sample = samples[i + 1]
            suspects += (sample == 0.0) | (not abs(sample - samples[i]) < _LEAP_UV)
        missing = 0
        if suspects:
            _mark_dropouts(samples, state)
            _mark_spikes(samples, state[_LAST_UV])
            missing = _interpolate(samples, filled_here, state[_LAST_UV])
        else:
            state[_ZERO_RUN] = 0.0
        if missing < len(samples):
            state[_LAST_UV] = samples[-1]

        low = high = total = samples[0]
        repeats = 0
        for i in range(1, len(samples)):
            low = samples[i] if samples[i] < low else low
            high = samples[i] if samples[i] > high else high
            total += samples[i]
            repeats += samples[i] == samples[i - 1]
        clipped = 0
        if repeats and not missing:  # a held value repeats too
            for i in range(1, len(samples)):
                at_limit = (samples[i] == low) | (samples[i] == high)
                clipped += at_limit & (samples[i] == samples[i - 1])
        quarter = quarters[index]
        quarter["samples"] = len(samples)
        quarter["missing"] = missing
        quarter["clipped"] = clipped
        quarter["span_uv"] = high - low
        quarter["mean_uv"] = total / len(samples)


@kernel
def _mark_dropouts(samples: Floats, state: Floats) -> None:
    level_uv = state[_LAST_UV]
    i = 0
    while i < len(samples):
        if samples[i] != 0.0:
            if abs(samples[i]) < _ABSURD_UV:
                level_uv = samples[i]
            else:
                samples[i] = np.nan
            state[_ZERO_RUN] = 0.0
            i += 1
            continue
        end = i
        while end < len(samples) and samples[end] == 0.0:
            end += 1
        state[_ZERO_RUN] += end - i
        if np.isnan(level_uv) and end < len(samples):
            level_uv = samples[end]
        flat_line = end - i == len(samples)
        if abs(level_uv) > _LEAP_UV or (state[_ZERO_RUN] >= _DROPOUT_ZEROS and not flat_line):
            samples[i:end] = np.nan
        i = end


@kernel
def _mark_spikes(samples: Floats, before_uv: float) -> None:
    """Most serial protocols have no checksum, so a damaged byte arrives as one wild sample."""
    travel_uv = 0.0
    for i in range(len(samples) - 1):
        step_uv = abs(samples[i + 1] - samples[i])
        travel_uv += 0.0 if np.isnan(step_uv) else step_uv
    limit_uv = max(_LEAP_UV, _SPIKE_RATIO * travel_uv / len(samples))
    for i in range(len(samples)):
        after_uv = samples[i + 1] if i + 1 < len(samples) else before_uv
        leap_uv = min(abs(samples[i] - before_uv), abs(samples[i] - after_uv))
        if leap_uv > limit_uv and abs(after_uv - before_uv) < leap_uv / 2:
            samples[i] = np.nan
        elif not np.isnan(samples[i]):
            before_uv = samples[i]


@kernel
def _interpolate(samples: Floats, filled_here: Mask, last_uv: float) -> int:
    """A gap that is still open at the end is held, since its far side is not yet known."""
    missing = 0
    i = 0
    while i < len(samples):
        if not np.isnan(samples[i]):
            last_uv = samples[i]
            i += 1
            continue
        end = i
        while end < len(samples) and np.isnan(samples[end]):
            end += 1
        next_uv = samples[end] if end < len(samples) else last_uv
        if np.isnan(next_uv):
            next_uv = 0.0
        if np.isnan(last_uv):
            last_uv = next_uv
        for k in range(i, end):
            samples[k] = last_uv + (next_uv - last_uv) * (k - i + 1) / (end - i + 1)
        filled_here[i:end] = True
        missing += end - i
        i = end
    return missing
