"""Removes mains hum, DC and drift at the input rate.

The designs are closed forms, because importing scipy.signal would take a third of the start-up
budget.
"""

import math

import numpy as np

from rtstage.core.arrays import Floats, Mask, Record, Records
from rtstage.core.kernel import kernel, multiply_adding, subroutine

HIGH_PASS_HZ = 0.16
NOTCH_WIDTH_HZ = 3.0
_DEAD_SPAN_UV = 0.01
_CARRIED_HUM_UV = 10.0
_OVERLOAD_UV = 1000.0
_RESTARTS_AFTER_DEAD_LINE = 3  # the dead quarter, the one in which the signal returns, and the next

# x is the input less `level_uv`. u and v are the outputs of the 50 and 60 Hz notches, and y that of
# the high-pass. 1 and 2 say how many samples ago.
_STATE = np.dtype(
    [
        *((name, "f8") for name in ("x1", "x2", "u1", "u2", "v1", "v2", "y1", "y2")),
        ("level_uv", "f8"),
        ("restarts_due", "i8"),  # in this many quarters to come
        ("is_overloaded", "?"),
    ],
    align=True,
)


def design_sections(rate_hz: float) -> Floats:
    """The 50 Hz notch, the 60 Hz notch and the high-pass, in scipy's `sos` layout."""
    return np.array([_notch(50, rate_hz), _notch(60, rate_hz), _high_pass(rate_hz)])


def _notch(mains_hz: float, rate_hz: float) -> list[float]:
    # Above half the rate the cosine folds over, just as the hum itself does.
    cosine = math.cos(2 * math.pi * mains_hz / rate_hz)
    radius = math.exp(-math.pi * NOTCH_WIDTH_HZ / rate_hz)
    a1, a2 = -2 * radius * cosine, radius**2
    gain = (1 + a1 + a2) / (2 - 2 * cosine)
    return [gain, -2 * cosine * gain, gain, 1.0, a1, a2]


def _high_pass(rate_hz: float) -> list[float]:
    """Second-order Butterworth, which also removes a steady ramp."""
    k = math.tan(math.pi * HIGH_PASS_HZ / rate_hz)
    gain = 1 / (1 + math.sqrt(2) * k + k * k)
    return [
        gain,
        -2 * gain,
        gain,
        1.0,
        2 * (k * k - 1) * gain,
        (1 - math.sqrt(2) * k + k * k) * gain,
    ]


class Filters:
    def __init__(self, rate_hz: float) -> None:
        self._sections = design_sections(rate_hz)
        self._state = np.zeros(1, _STATE)
        self._state["restarts_due"] = 1

    def apply(self, samples_uv: Floats, is_filled: Mask, quarters: Records) -> Floats:
        """The samples, with these quarters filtered in place. Notes hum and overloads in them."""
        _filter(samples_uv, is_filled, quarters, self._sections, self._state)
        return samples_uv


@kernel
def _filter(
    samples_uv: Floats, is_filled: Mask, quarters: Records, sections: Floats, states: Records
) -> None:
    state = states[0]
    for quarter in quarters:
        # After a dead line or an overload the level may be anywhere, and the high-pass would ring
        # for many seconds.
        if quarter["span_uv"] < _DEAD_SPAN_UV:
            state["restarts_due"] = _RESTARTS_AFTER_DEAD_LINE
        quarter["overloaded"] = state["is_overloaded"]
        if state["restarts_due"] > 0 or state["is_overloaded"]:
            _restart(state, quarter["mean_uv"])

        # Real samples and filled ones take turns, in runs.
        start, stop = quarter["start"], quarter["stop"]
        total_uv = 0.0
        while start < stop:
            end = start + _run_length(is_filled[start:stop]) if quarter["missing"] else stop
            if is_filled[start]:
                _carry_hum(samples_uv[start:stop], end - start, sections, state)
            hum_energy, run_total_uv = _run_sections(samples_uv[start:end], sections, state)
            quarter["hum_energy"] += hum_energy
            total_uv += run_total_uv
            start = end
        state["is_overloaded"] = abs(total_uv) > _OVERLOAD_UV * (stop - quarter["start"])


@subroutine
def _restart(state: Record, level_uv: float) -> None:
    """As if the input had always been at this level."""
    state["x1"] = state["x2"] = state["u1"] = state["u2"] = 0.0
    state["v1"] = state["v2"] = state["y1"] = state["y2"] = 0.0
    state["level_uv"] = level_uv
    if state["restarts_due"] > 0:
        state["restarts_due"] -= 1


@subroutine
def _run_length(mask: Mask) -> int:
    """How many values in a row are the same as the first."""
    length = 1
    while length < len(mask) and mask[length] == mask[0]:
        length += 1
    return length


@multiply_adding
def _run_sections(samples_uv: Floats, sections: Floats, state: Record) -> tuple[float, float]:
    """Filters in place. Returns the energy that the notches took out, and the sum of the output."""
    b0u, b1u, a1u, a2u = _coefficients(sections, 0)
    b0v, b1v, a1v, a2v = _coefficients(sections, 1)
    b0y, b1y, a1y, a2y = _coefficients(sections, 2)
    x1, x2, u1, u2 = state["x1"], state["x2"], state["u1"], state["u2"]
    v1, v2, y1, y2 = state["v1"], state["v2"], state["y1"], state["y2"]
    level_uv = state["level_uv"]
    hum_energy = total_uv = 0.0
    for i in range(len(samples_uv)):
        x = samples_uv[i] - level_uv
        # The newest values come last, so that the rest of each sum need not wait for them.
        u = b1u * x1 - a2u * u2 + b0u * (x + x2) - a1u * u1
        v = b1v * u1 - a2v * v2 + b0v * (u + u2) - a1v * v1
        y = b1y * v1 - a2y * y2 + b0y * (v + v2) - a1y * y1
        x1, x2, u1, u2, v1, v2, y1, y2 = x, x1, u, u1, v, v1, y, y1
        hum_energy += (x - v) * (x - v)
        total_uv += y
        samples_uv[i] = y
    state["x1"], state["x2"], state["u1"], state["u2"] = x1, x2, u1, u2
    state["v1"], state["v2"], state["y1"], state["y2"] = v1, v2, y1, y2
    return hum_energy, total_uv


@subroutine
def _coefficients(sections: Floats, index: int) -> tuple[float, float, float, float]:
    """b0, b1, a1 and a2. In each section, b2 = b0 and a0 = 1."""
    return sections[index, 0], sections[index, 1], sections[index, 4], sections[index, 5]


@subroutine
def _carry_hum(samples_uv: Floats, gap: int, sections: Floats, state: Record) -> None:
    """Redraws the first `gap` samples with the hum running on: a break in it is broadband."""
    x1, x2, u1, u2 = state["x1"], state["x2"], state["u1"], state["u2"]
    v1, v2 = state["v1"], state["v2"]
    hum_uv, before_uv = x1 - v1, x2 - v2
    if math.hypot(hum_uv, before_uv) < _CARRIED_HUM_UV:
        return
    is_60_hz = math.hypot(u1 - v1, u2 - v2) > math.hypot(x1 - u1, x2 - u2)
    notch = sections[1] if is_60_hz else sections[0]
    twice_cosine = -notch[1] / notch[0]  # a sine obeys s[n] = 2·cos(ω)·s[n-1] - s[n-2]
    for i in range(gap):
        hum_uv, before_uv = twice_cosine * hum_uv - before_uv, hum_uv
        samples_uv[i] = hum_uv
    # Under the hum goes a line between the two sides of the gap, each less its hum.
    near_uv = far_uv = state["level_uv"] + v1
    if gap < len(samples_uv):
        far_uv = samples_uv[gap] - (twice_cosine * hum_uv - before_uv)
    for i in range(gap):
        samples_uv[i] += near_uv + (far_uv - near_uv) * (i + 1) / (gap + 1)
