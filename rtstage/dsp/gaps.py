"""Finds samples that are absent, and draws a line across them."""

import numpy as np

from rtstage.core.arrays import Floats, Mask, Record, Records
from rtstage.core.kernel import kernel, subroutine

_ABSURD_UV = 1e9
# Some senders write zeros for a lost packet. A run this long, or a leap this far, is no EEG.
_DROPOUT_ZEROS = 10
_LEAP_UV = 150.0
_SPIKE_RATIO = 8.0  # to the mean step between samples
_FLICKER_STEPS = 2.5  # noise under a converter's step keeps to three neighbouring values
_FLICKER_QUARTERS = 32  # coarsely quantised EEG does so too, but not for eight seconds
# A signal that spans only a few steps repeats its extremes without being clipped. A step larger
# than any converter's is a swing from rail to rail.
_FEW_STEPS, _COARSEST_STEP_UV = 6.5, 16.0

_STATE = np.dtype(
    [
        ("last_uv", "f8"),  # the latest sample; NaN until there has been one
        ("zero_run", "i8"),  # how many of the latest samples were exactly zero
        # The latest quarters that have all kept to the same three values:
        ("narrow_quarters", "i8"),
        ("narrow_low_uv", "f8"),
        ("narrow_high_uv", "f8"),
        ("narrow_step_uv", "f8"),
    ]
)


class GapFiller:
    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)
        self._state["last_uv"] = np.nan
        self._state["narrow_low_uv"] = self._state["narrow_step_uv"] = np.inf
        self._state["narrow_high_uv"] = -np.inf

    def fill(self, samples_uv: Floats, is_filled: Mask, quarters: Records) -> Floats:
        """The samples, with these quarters made finite in place.

        Marks in `is_filled` those that it drew, and notes what it saw in `quarters`.
        """
        _fill_gaps(samples_uv, is_filled, quarters, self._state)
        return samples_uv


@kernel
def _fill_gaps(samples_uv: Floats, is_filled: Mask, quarters: Records, states: Records) -> None:
    state = states[0]
    for quarter in quarters:
        samples = samples_uv[quarter["start"] : quarter["stop"]]
        low_uv, high_uv, mean_uv, step_uv, repeats = _survey(samples)
        missing = 0
        if _has_zero_or_leap(samples, state["last_uv"]):
            _mark_dropouts(samples, step_uv, state)
            _mark_spikes(samples, state["last_uv"])
            missing = _interpolate(samples, is_filled[quarter["start"] :], state["last_uv"])
            low_uv, high_uv, mean_uv, _, repeats = _survey(samples)
        else:
            state["zero_run"] = 0
        if missing < len(samples):
            state["last_uv"] = samples[-1]

        quarter["missing"] = missing
        quarter["span_uv"] = high_uv - low_uv
        quarter["mean_uv"] = mean_uv
        if missing:  # a sample that was filled in may repeat, but says nothing of the converter
            continue
        is_coarse = 0 < high_uv - low_uv < _FEW_STEPS * min(step_uv, _COARSEST_STEP_UV)
        if repeats and not is_coarse:
            quarter["clipped"] = _count_clipped(samples, low_uv, high_uv)
        _count_narrow_quarters(low_uv, high_uv, step_uv, state)
        is_narrow = state["narrow_quarters"] >= _FLICKER_QUARTERS
        quarter["flickers"] = is_narrow and 3 * repeats >= len(samples)


@subroutine
def _survey(samples: Floats) -> tuple[float, float, float, float, int]:
    """The lowest, the highest and the mean; the smallest step; how many repeat the one before.

    The smallest step is the converter's, in a signal that is not much larger. It is infinite if
    nothing changes.
    """
    low_uv = high_uv = total_uv = samples[0]
    step_uv, repeats = np.inf, 0
    for i in range(len(samples) - 1):
        sample_uv, change_uv = samples[i + 1], abs(samples[i + 1] - samples[i])
        low_uv = sample_uv if sample_uv < low_uv else low_uv
        high_uv = sample_uv if sample_uv > high_uv else high_uv
        total_uv += sample_uv
        repeats += change_uv == 0
        nonzero_uv = change_uv if change_uv > 0 else np.inf
        step_uv = nonzero_uv if nonzero_uv < step_uv else step_uv
    return low_uv, high_uv, total_uv / len(samples), step_uv, repeats


@subroutine
def _has_zero_or_leap(samples: Floats, before_uv: float) -> bool:
    """Without either, no sample is absent. A step to or from NaN counts as a leap."""
    is_smooth = samples[0] != 0 and abs(samples[0] - before_uv) < _LEAP_UV
    for i in range(len(samples) - 1):
        is_smooth &= (samples[i + 1] != 0) & (abs(samples[i + 1] - samples[i]) < _LEAP_UV)
    return not is_smooth


@subroutine
def _count_clipped(samples: Floats, low_uv: float, high_uv: float) -> int:
    clipped = 0
    for i in range(len(samples) - 1):
        is_at_limit = (samples[i] == low_uv) | (samples[i] == high_uv)
        clipped += is_at_limit & (samples[i + 1] == samples[i])
    return clipped


@subroutine
def _count_narrow_quarters(low_uv: float, high_uv: float, step_uv: float, state: Record) -> None:
    lowest_uv = min(low_uv, state["narrow_low_uv"])
    highest_uv = max(high_uv, state["narrow_high_uv"])
    finest_uv = min(step_uv, state["narrow_step_uv"])
    if highest_uv - lowest_uv < _FLICKER_STEPS * finest_uv:
        state["narrow_quarters"] += 1
    else:
        state["narrow_quarters"] = 0
        lowest_uv, highest_uv, finest_uv = np.inf, -np.inf, np.inf
    state["narrow_low_uv"], state["narrow_high_uv"] = lowest_uv, highest_uv
    state["narrow_step_uv"] = finest_uv


@subroutine
def _mark_dropouts(samples: Floats, step_uv: float, state: Record) -> None:
    """Sets absurd values to NaN, and runs of zeros that stand for a lost packet."""
    level_uv = state["last_uv"]
    i = 0
    while i < len(samples):
        if samples[i] != 0.0:
            if abs(samples[i]) < _ABSURD_UV:
                level_uv = samples[i]
            else:
                samples[i] = np.nan
            state["zero_run"] = 0
            i += 1
            continue
        end = i
        while end < len(samples) and samples[end] == 0.0:
            end += 1
        state["zero_run"] += end - i
        if np.isnan(level_uv) and end < len(samples):
            level_uv = samples[end]
        # A quiet signal that was only a step away from zero may well stay there.
        is_signal = end - i == len(samples) or abs(level_uv) < 1.5 * step_uv
        if abs(level_uv) > _LEAP_UV or (state["zero_run"] >= _DROPOUT_ZEROS and not is_signal):
            for k in range(i, end):
                samples[k] = np.nan
        i = end


@subroutine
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


@subroutine
def _interpolate(samples: Floats, is_filled: Mask, last_uv: float) -> int:
    """Draws a line across each run of NaN, and returns how many samples it drew.

    A gap that is still open at the end is held level, since its far side is not yet known.
    """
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
            is_filled[k] = True
        missing += end - i
        i = end
    return missing
