"""The units that a source may declare, and what one sample is worth in microvolts."""

import math
import re
from typing import NamedTuple

from rtstage.core.errors import InputError

TO_UV = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
_SPELLINGS = {
    # After µ come its UTF-8 and Shift-JIS bytes as Western code pages show them.
    "uV": r"(?:u|μ|âμ|î¼|[ƒ\x83]ê|micro)[ -]?v(?:olts?)?|-6",
    "mV": r"(?:m|milli)[ -]?v(?:olts?)?|-3",
    "nV": r"(?:n|nano)[ -]?v(?:olts?)?|-9",
    "V": r"v(?:olts?)?|0",  # the numbers are mne-lsl's powers of ten
    "counts": r"(?:adc[ _-]?)?counts?|adc|adu|lsb|raw",
}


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
    if unit is not None and unit_name(unit) not in TO_UV:
        raise InputError(f'--unit is uV, mV or V, not "{unit}". For other units use --scale.')
    if scale is not None and (scale == 0 or not math.isfinite(scale)):
        raise InputError(f"--scale must be a finite number other than 0, not {scale:g}.")
