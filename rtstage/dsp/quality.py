"""Judges each second: is it there, is it EEG, and can it be staged?

Movement and muscle are judged against the person's own background, so that the gain hardly
matters. They are only flagged until they are gross, because in moderation they are how wake looks.
"""

import math

import numpy as np

from rtstage.core.arrays import Floats, Seconds
from rtstage.core.kernel import kernel
from rtstage.dsp.quarters import Quarters

MOSTLY_MISSING = 0.5
_FLAT_SPAN_UV = 0.01
_FLAT_RMS_UV = 0.2
_RAILED_SHARE = 0.2
_RAILED_SPAN_UV = 20.0  # under this, repeats are only a coarse converter
_HUM_UV = 15.0
_HUM_DROWNS_UV = 3000.0
_BROADBAND_MOBILITY = 0.8
_MUSCLE_RATIO, _GROSS_MUSCLE_RATIO, _GROSS_MUSCLE_UV = 1.0, 3.0, 30.0
_MOVEMENT_RATIO, _MOVEMENT_UV = 6.0, 120.0
_GROSS_MOVEMENT_RATIO, _GROSS_MOVEMENT_UV = 10.0, 300.0
_NO_EEG_UV = 1500.0
_BACKGROUND_STEP = 0.002  # in log amplitude, a second
# The share of a second's power that its AR model cannot predict: 0.84 to 0.87 for white noise after
# our own low-pass. Strong muscle comes close, but not for long.
_WHITE, _NEARLY_WHITE, _NOT_WHITE = 0.8, 0.65, 0.5
_WHITENESS_S = 8
_LOG_BACKGROUND, _SECONDS_SEEN, _WHITENESS = range(3)


class Quality:
    def __init__(self) -> None:
        self._state = np.array([0, 0, _WHITE])

    def process(self, quarters: Quarters, seconds: Seconds) -> None:
        """Fill in the quality fields; the AR and Hjorth fields and `contact` are already there."""
        _judge(quarters, seconds, self._state)


@kernel
def _judge(quarters: Quarters, seconds: Seconds, state: Floats) -> None:
    for index in range(len(seconds)):
        samples = missing = clipped = flat_quarters = 0
        hum_energy = span_uv = 0.0
        for quarter in quarters[4 * index : 4 * index + 4]:
            samples += quarter["samples"]
            missing += quarter["missing"]
            clipped += quarter["clipped"]
            hum_energy += quarter["hum_energy"]
            span_uv = max(span_uv, quarter["span_uv"])
            flat_quarters += quarter["span_uv"] < _FLAT_SPAN_UV and not quarter["missing"]

        second = seconds[index]
        rms_uv = math.sqrt(second["activity"])
        absent = missing >= MOSTLY_MISSING * samples
        flat = not absent and (flat_quarters >= 2 or rms_uv < _FLAT_RMS_UV)
        railed = clipped >= _RAILED_SHARE * samples and span_uv > _RAILED_SPAN_UV
        hum_uv = math.sqrt(hum_energy / samples)
        whiteness = second["ar_variance"] / (second["activity"] + 1e-12)
        state[_WHITENESS] += (max(whiteness, _NOT_WHITE) - state[_WHITENESS]) / _WHITENESS_S
        noise = state[_WHITENESS] > _WHITE and whiteness > _NEARLY_WHITE and not (flat or absent)
        dead = absent or flat or railed or noise or second["contact"]
        dead = dead or rms_uv > _NO_EEG_UV or hum_uv > _HUM_DROWNS_UV

        ratio = rms_uv / math.exp(state[_LOG_BACKGROUND]) if state[_SECONDS_SEEN] else 1.0
        broadband = second["mobility"] > _BROADBAND_MOBILITY
        if broadband:
            gross = ratio > _GROSS_MUSCLE_RATIO and rms_uv > _GROSS_MUSCLE_UV
        else:
            gross = ratio > _GROSS_MOVEMENT_RATIO and rms_uv > _GROSS_MOVEMENT_UV
        swing = (ratio > _MOVEMENT_RATIO and rms_uv > _MOVEMENT_UV) or rms_uv > _NO_EEG_UV

        second["hum_uv"] = hum_uv
        second["missing"] = missing / samples
        second["flat"] = flat
        second["railed"] = railed
        second["movement"] = swing and not broadband
        second["muscle"] = broadband and ratio >= _MUSCLE_RATIO and not (flat or absent)
        second["hum"] = hum_uv > max(_HUM_UV, 0.5 * rms_uv)
        second["noise"] = noise
        second["usable"] = not (dead or gross)
        if not dead:
            _follow_median(math.log(rms_uv), 0.25 if gross else 1.0, state)


@kernel
def _follow_median(log_rms: float, weight: float, state: Floats) -> None:
    """Steps are bounded and shrink as seconds add up, so a burst cannot drag the background."""
    error = log_rms - state[_LOG_BACKGROUND]
    if state[_SECONDS_SEEN]:
        step = weight * max(_BACKGROUND_STEP, 1 / (1 + state[_SECONDS_SEEN]))
        error = min(max(error, -step), step)
    state[_LOG_BACKGROUND] += error
    state[_SECONDS_SEEN] += 1
