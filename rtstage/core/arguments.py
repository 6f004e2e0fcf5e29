"""Checks of what a program passes to the public functions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtstage.core.arrays import Floats
from rtstage.core.errors import InputError

MIN_RATE_HZ, MAX_RATE_HZ = 100, 2048


def as_number(value: Any, name: str) -> float:
    if not isinstance(value, str | bytes) and not np.iscomplexobj(value):
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
    raise InputError(f"`{name}` must be a number, not {value!r:.40}.")


def check_text(value: Any, name: str) -> None:
    if not isinstance(value, str):
        raise InputError(f"`{name}` must be a string, not {value!r:.40}.")


def as_name_or_index(value: Any, name: str) -> str:
    if not isinstance(value, str | int | np.integer):
        raise InputError(f"`{name}` must be a name or a whole number, not {value!r:.40}.")
    return str(value)


def as_flag(value: Any, name: str) -> bool:
    """None counts as False, and a number as Python counts it."""
    if isinstance(value, bool):
        return value
    try:
        return value is not None and as_number(value, name) != 0
    except InputError:
        raise InputError(f"`{name}` must be True or False, not {value!r:.40}.") from None


def as_rate_hz(rate: Any) -> float:
    rate_hz = as_number(rate, "rate")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"A sampling rate of {rate_hz:g} Hz is outside the {MIN_RATE_HZ} to "
            f"{MAX_RATE_HZ:,} Hz that staging needs. Record at a rate in that range, or give "
            "--rate if the declared one is wrong."
        )
    return rate_hz


def as_samples(samples: ArrayLike) -> Floats:
    """Of any shape. The masked samples of a masked array are lost, and become NaN."""
    if samples is None:
        raise InputError(
            "The samples are None, which is what pylsl gives when it times out. Push nothing "
            "then, or NaN for each sample that was lost."
        )
    try:
        array = np.asanyarray(samples)
        is_real = array.dtype.kind not in "cmM" and not isinstance(samples, str | bytes)
        if not is_real:
            raise TypeError(f"these are {array.dtype.name}")
        if isinstance(array, np.ma.MaskedArray):
            return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))
        return np.asarray(array, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"Samples must be numbers, in microvolts: {error}.") from error


def as_one_channel(samples: ArrayLike) -> Floats:
    if type(samples) is np.ndarray and samples.ndim == 1 and samples.dtype.char == "d":
        return samples  # the usual case, which comes hundreds of times an epoch
    samples_uv = as_samples(samples)
    if samples_uv.ndim == 1:
        return samples_uv
    if sum(length > 1 for length in samples_uv.shape) > 1:
        raise InputError(
            f"Samples of shape {samples_uv.shape} hold several channels. Push one, such as "
            "samples[:, 0]."
        )
    return samples_uv.reshape(-1)
