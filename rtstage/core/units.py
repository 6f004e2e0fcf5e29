"""What one sample is worth in microvolts, where sources declare it badly or not at all."""

import logging
import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtstage.core.arrays import Floats
from rtstage.core.errors import InputError

logger = logging.getLogger(__name__)

_TO_UV = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
_SPELLINGS = {
    # After µ come its UTF-8 and Shift-JIS bytes as Western code pages show them.
    "uV": r"(?:u|μ|âμ|î¼|[ƒ\x83]ê|micro)[ -]?v(?:olts?)?|-6",
    "mV": r"(?:m|milli)[ -]?v(?:olts?)?|-3",
    "nV": r"(?:n|nano)[ -]?v(?:olts?)?|-9",
    "V": r"v(?:olts?)?|0",  # the numbers are mne-lsl's powers of ten
    "counts": r"(?:adc[ _-]?)?counts?|adc|adu|lsb|raw",
}

_JUDGED_SECONDS = 2
_GARBAGE = 1e30  # no sample is this large, and its square must not overflow
_FEWEST_LEVELS = 6  # an idle converter still flickers between a few values
# EEG's amplitude lies within these bounds, which are a factor of 1,000 apart as the units are.
_QUIETEST_UV, _LOUDEST_UV = 0.8, 800.0
# What else an opening may hold, and must not pass for EEG in another unit:
_IDLE_HISS_UV = 0.1  # at least
_CALIBRATION_SWING_UV = 5.0  # at least
_LOOSE_ELECTRODE_UV = 4000.0  # at most
_OFF_SKIN_UV = 200_000.0  # at most


class Unit(NamedTuple):
    name: str
    to_uv: float  # includes --scale
    inferred: bool


def describe_signal(channel: str, unit: Unit, rate_hz: float) -> str:
    return f'channel "{channel}", {unit.name}, {rate_hz:g} Hz'


def unit_name(text: str) -> str | None:
    """One of uV, mV, V, nV and counts for any spelling of them, and otherwise None."""
    spelled = text.strip(" \0()[]").casefold()
    return next((name for name, form in _SPELLINGS.items() if re.fullmatch(form, spelled)), None)


def check_unit_options(unit: str | None, scale: float | None) -> None:
    """Refuse a bad --unit or --scale, which can be done before any sample has come."""
    if unit is not None and unit_name(unit) not in _TO_UV:
        raise InputError(f'--unit is uV, mV or V, not "{unit}". For other units use --scale.')
    if scale is not None and (scale == 0 or not math.isfinite(scale)):
        raise InputError(f"--scale must be a finite number other than 0, not {scale:g}.")


def can_judge(first_samples: ArrayLike, rate_hz: float) -> bool:
    """Whether the samples hold all that `resolve_unit` looks at, so more would change nothing."""
    samples = np.asarray(first_samples, dtype=np.float64)
    return len(opening([samples], rate_hz)) == _JUDGED_SECONDS * _second(rate_hz)


def opening(chunks: Iterable[Floats], rate_hz: float) -> Floats:
    """The first two seconds that are neither flat nor missing, however far in they lie."""
    seconds = islice(_lively_seconds(chunks, _second(rate_hz)), _JUDGED_SECONDS)
    return np.concatenate([np.empty(0), *seconds])


def resolve_unit(
    declared: str,
    first_samples: ArrayLike,
    *,
    rate_hz: float,
    unit: str | None,
    scale: float | None,
) -> Unit:
    """The user's unit, else the declared one if the amplitude allows it, else the amplitude's.

    `first_samples` are unscaled and start at the first sample. Where they are too few or too
    flat to judge, the declared unit stands, or µV if there is none.
    """
    check_unit_options(unit, scale)
    factor = 1.0 if scale is None else scale
    name = unit_name(declared if unit is None else unit)
    believed = name if name is not None and name in _TO_UV else "uV"
    if unit is not None or (scale is not None and name not in _TO_UV):
        return Unit(name or believed, _TO_UV[believed] * factor, inferred=False)

    samples = opening([np.asarray(first_samples, dtype=np.float64)], rate_hz) * factor
    taken = _judge(name, samples, rate_hz) if len(samples) else believed
    if name == "counts":
        logger.warning(
            "The samples are converter counts, taken as %g uV each. "
            "Give the true size with --scale, or a unit with --unit.",
            _TO_UV[taken],
        )
        return Unit("counts", _TO_UV[taken], inferred=True)
    if name is None:
        logger.info(
            "%s; taking %s%s. If that is wrong, give --unit.",
            f'The unit "{declared.strip()}" is unknown' if declared.strip() else "No unit is given",
            taken,
            ", going by the amplitude" if len(samples) else "",
        )
    elif taken != name:
        logger.warning(
            "The unit is given as %s, but the amplitude is that of EEG in %s; taking %s. "
            "If that is wrong, give --unit.",
            name,
            taken,
            taken,
        )
    return Unit(taken, _TO_UV[taken] * factor, inferred=taken != name)


def _judge(declared: str | None, samples: Floats, rate_hz: float) -> str:
    quiet = _quiet_half_second(samples, rate_hz)
    amplitude = float(quiet.std())
    present = samples[np.isfinite(samples)]
    quietest_uv = _IDLE_HISS_UV if np.diff(quiet).std() > amplitude else _QUIETEST_UV
    if declared is not None and declared in _TO_UV:
        amplitude_uv = amplitude * _TO_UV[declared]
        swing_uv = np.ptp(np.quantile(present, [0.05, 0.95])) * _TO_UV[declared]
        if amplitude_uv <= _LOUDEST_UV and (
            amplitude_uv >= quietest_uv or swing_uv >= _CALIBRATION_SWING_UV
        ):
            return declared
    if amplitude < quietest_uv:
        return "V" if amplitude * _TO_UV["V"] <= _LOUDEST_UV else "mV"
    # An electrode that is off the skin gives mostly offset, drift and hum.
    off_skin = np.median(np.abs(present)) > 4 * amplitude
    return "uV" if amplitude <= (_OFF_SKIN_UV if off_skin else _LOOSE_ELECTRODE_UV) else "nV"


def _quiet_half_second(samples: Floats, rate_hz: float) -> Floats:
    """One of the quieter half seconds, less its offset, drift and hum."""
    parts: list[Floats] = []
    for part in np.array_split(samples, 2 * len(samples) // _second(rate_hz)):
        present = np.isfinite(part)
        t = (np.flatnonzero(present) - len(part) / 2) / rate_hz
        hum = [wave(2 * np.pi * hz * t) for hz in (50, 60) for wave in (np.sin, np.cos)]
        # The terms in t·hum take up mains that is a little off its nominal frequency.
        basis = np.column_stack([t**0, t, t**2, *hum, *(t * wave for wave in hum)])
        values = part[present] - np.median(part[present])
        parts.append(values - basis @ np.linalg.lstsq(basis, values, rcond=1e-8)[0])
    return sorted(parts, key=lambda part: float(part.std()))[(len(parts) - 1) // 2]


def _second(rate_hz: float) -> int:
    return max(round(rate_hz), 64)  # enough for the fit, whatever the rate


def _lively_seconds(chunks: Iterable[Floats], length: int) -> Iterator[Floats]:
    rest = np.empty(0)
    for chunk in chunks:
        samples = np.concatenate([rest, np.where(np.abs(chunk) < _GARBAGE, chunk, np.nan)])
        whole = len(samples) - len(samples) % length
        rest = samples[whole:]
        for second in samples[:whole].reshape(-1, length):
            if _is_lively(second[: length // 2]) and _is_lively(second[length // 2 :]):
                yield second


def _is_lively(samples: Floats) -> bool:
    present = samples[np.isfinite(samples)]
    return 2 * len(present) > len(samples) and len(set(present.tolist())) >= _FEWEST_LEVELS
