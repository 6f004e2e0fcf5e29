"""The quality of each second: is it there, is it EEG, and can it be staged?

Movement and muscle are measured against the person's own background, so that the gain hardly
matters. They are only flagged until they are gross, because in moderation they are how wake looks.
"""

import math

import numpy as np

from rtstage.core.arrays import Record, Records, Seconds
from rtstage.core.kernel import kernel, subroutine

MOSTLY_MISSING = 0.5
_FLAT_SPAN_UV = 0.01
_FLAT_RMS_UV = 0.2
_RAILED_SHARE = 0.2
_RAILED_SPAN_UV = 20.0  # under this, repeats are only a coarse converter
_HUM_UV = 15.0
_HUM_DROWNS_UV = 3000.0
_BROADBAND_MOBILITY = 0.8
# The notches remove all of a steady hum. Hum that comes and goes leaks past them, and if the
# mobility is then this high, the signal is mostly hum.
_SWAMPED_MOBILITY, _UNSTEADY_HUM_UV = 1.0, 15.0
_MUSCLE_RATIO, _MUSCLE_UV = 2.0, 25.0  # of the first difference, which stresses high frequencies
_GROSS_MUSCLE_RATIO, _GROSS_MUSCLE_UV = 3.0, 30.0
_MOVEMENT_RATIO, _MOVEMENT_UV = 6.0, 120.0
_GROSS_MOVEMENT_RATIO, _GROSS_MOVEMENT_UV = 10.0, 300.0
_NO_EEG_UV = 1500.0
_BACKGROUND_STEP = 0.002  # in log amplitude, a second
# The share of a second's power that its AR model cannot predict: 0.84 to 0.87 for white noise after
# our own low-pass. Strong muscle comes close, but not for long.
_WHITE, _NEARLY_WHITE, _NOT_WHITE = 0.8, 0.65, 0.5
_SMOOTHING_S = 8
_TINY = 1e-12

# Running medians over the night's sound seconds.
_BACKGROUND = np.dtype([("log_rms", "f8"), ("log_difference_rms", "f8"), ("seconds", "i8")])
# Averages over the last `_SMOOTHING_S`, and the hum of the second before.
_RECENT = np.dtype(
    [("whiteness", "f8"), ("mobility", "f8"), ("hum_change_uv", "f8"), ("last_hum_uv", "f8")]
)


class QualityDetector:
    """`background` is all that it remembers for longer than a few seconds. It may be replaced."""

    def __init__(self) -> None:
        self.background = np.zeros(1, _BACKGROUND)
        self._recent = np.zeros(1, _RECENT)
        self._recent["whiteness"], self._recent["mobility"] = _WHITE, _SWAMPED_MOBILITY

    def flag(self, seconds: Seconds, first_s: int, quarters: Records) -> Seconds:
        """These seconds with their quality filled in. They begin `first_s` into the quarters."""
        _flag_seconds(seconds, first_s, quarters, self._recent, self.background)
        return seconds


@kernel
def _flag_seconds(
    seconds: Seconds, first_s: int, quarters: Records, recent: Records, background: Records
) -> None:
    for index in range(len(seconds)):
        second, first_quarter = seconds[index], 4 * (first_s + index)
        is_overloaded = _flag_raw_faults(second, quarters[first_quarter : first_quarter + 4])
        is_absent = second["missing"] >= MOSTLY_MISSING
        has_signal = not (is_absent or second["flat"])
        second["noise"] = _is_white_noise(second, recent[0]) and has_signal
        is_drowned = _flag_hum(second, recent[0])
        is_too_large = is_overloaded or math.sqrt(second["activity"]) > _NO_EEG_UV
        is_gross = _flag_movement_and_muscle(second, background[0], has_signal, is_too_large)

        is_faulty = second["railed"] or second["noise"] or second["contact"]
        is_eeg = has_signal and not (is_faulty or is_drowned or is_too_large)
        second["usable"] = is_eeg and not is_gross
        if is_eeg:
            _update_background(background[0], second, is_gross)


@subroutine
def _flag_raw_faults(second: Record, quarters: Records) -> bool:
    """Sets `missing`, `flat`, `railed`, `contact` and `hum_uv`. Returns whether it overloaded."""
    samples = missing = clipped = flat_quarters = flickering_quarters = 0
    hum_energy = span_uv = 0.0
    is_overloaded = False
    for quarter in quarters:
        samples += quarter["stop"] - quarter["start"]
        missing += quarter["missing"]
        clipped += quarter["clipped"]
        hum_energy += quarter["hum_energy"]
        span_uv = max(span_uv, quarter["span_uv"])
        flat_quarters += quarter["span_uv"] < _FLAT_SPAN_UV and not quarter["missing"]
        flickering_quarters += quarter["flickers"]
        is_overloaded |= quarter["overloaded"]
        second["contact"] |= quarter["poor_contact"]

    is_faint = math.sqrt(second["activity"]) < _FLAT_RMS_UV
    is_flat = flat_quarters >= 2 or flickering_quarters == 4 or is_faint
    second["missing"] = missing / samples
    second["flat"] = is_flat and second["missing"] < MOSTLY_MISSING
    second["railed"] = clipped >= _RAILED_SHARE * samples and span_uv > _RAILED_SPAN_UV
    second["hum_uv"] = math.sqrt(hum_energy / samples)
    return is_overloaded


@subroutine
def _is_white_noise(second: Record, recent: Record) -> bool:
    whiteness = second["ar_variance"] / (second["activity"] + _TINY)
    recent["whiteness"] += (max(whiteness, _NOT_WHITE) - recent["whiteness"]) / _SMOOTHING_S
    return bool(recent["whiteness"] > _WHITE and whiteness > _NEARLY_WHITE)


@subroutine
def _flag_hum(second: Record, recent: Record) -> bool:
    """Sets `hum`. Returns whether the hum leaves nothing to stage."""
    hum_uv = second["hum_uv"]
    # Bounded, so that one spike, or a hum that is switched on once, does not count as unsteady.
    change_uv = min(abs(hum_uv - recent["last_hum_uv"]), 4 * _UNSTEADY_HUM_UV)
    recent["hum_change_uv"] += (change_uv - recent["hum_change_uv"]) / _SMOOTHING_S
    recent["mobility"] += (second["mobility"] - recent["mobility"]) / _SMOOTHING_S
    recent["last_hum_uv"] = hum_uv
    is_unsteady = recent["hum_change_uv"] > _UNSTEADY_HUM_UV
    is_swamped = is_unsteady and recent["mobility"] > _SWAMPED_MOBILITY
    second["hum"] = is_swamped or hum_uv > max(_HUM_UV, 0.5 * math.sqrt(second["activity"]))
    return bool(is_swamped or hum_uv > _HUM_DROWNS_UV)


@subroutine
def _flag_movement_and_muscle(
    second: Record, background: Record, has_signal: bool, is_too_large: bool
) -> bool:
    """Sets `movement` and `muscle`. Returns whether either is too gross to stage."""
    rms_uv = math.sqrt(second["activity"])
    difference_uv = rms_uv * second["mobility"]  # the RMS of the first difference
    if background["seconds"]:
        ratio = rms_uv / math.exp(background["log_rms"])
        usual_difference_uv = math.exp(background["log_difference_rms"])
    else:
        ratio, usual_difference_uv = 1.0, difference_uv

    if second["mobility"] > _BROADBAND_MOBILITY:
        is_tense = difference_uv > min(_MUSCLE_RATIO * usual_difference_uv, _MUSCLE_UV)
        second["muscle"] = is_tense and has_signal
        return ratio > _GROSS_MUSCLE_RATIO and rms_uv > _GROSS_MUSCLE_UV
    second["movement"] = (ratio > _MOVEMENT_RATIO and rms_uv > _MOVEMENT_UV) or is_too_large
    return ratio > _GROSS_MOVEMENT_RATIO and rms_uv > _GROSS_MOVEMENT_UV


@subroutine
def _update_background(background: Record, second: Record, is_gross: bool) -> None:
    """The medians' steps are bounded and shrink, so that a burst cannot drag them along."""
    rms_uv = math.sqrt(second["activity"])
    log_rms = math.log(rms_uv + _TINY)
    log_difference_rms = math.log(rms_uv * second["mobility"] + _TINY)
    if background["seconds"]:
        step = max(_BACKGROUND_STEP, 1 / (1 + background["seconds"]))
        if is_gross:
            step /= 4
        background["log_rms"] += _clip(log_rms - background["log_rms"], step)
        background["log_difference_rms"] += _clip(
            log_difference_rms - background["log_difference_rms"], step
        )
    else:
        background["log_rms"], background["log_difference_rms"] = log_rms, log_difference_rms
    background["seconds"] += 1


@subroutine
def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
