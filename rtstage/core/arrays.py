"""The arrays that the engine's parts pass on: filtered signal, and a record for each second."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Any  # one element of `Records`, whose fields are read and written by name
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Records = NDArray[np.void]
Seconds = NDArray[np.void]  # one SECOND record a second
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]  # one for each sample

ENGINE_RATE_HZ = 100
AR_ORDER = 6
FLAGS = ("missing", "flat", "railed", "contact", "movement", "muscle", "hum", "noise")
SECOND = np.dtype(
    [
        ("ar", "f8", (AR_ORDER,)),  # Burg: x[n] = ar[0]·x[n-1] + ar[1]·x[n-2] + ... + noise
        ("ar_variance", "f8"),  # of that noise, µV²
        ("activity", "f8"),  # µV²
        ("mobility", "f8"),
        ("complexity", "f8"),
        ("hum_uv", "f8"),  # RMS that the mains notches took out
        ("missing", "f8"),  # share of the samples that were absent and filled in
        ("flat", "?"),
        ("railed", "?"),
        ("contact", "?"),  # the device itself reported poor skin contact
        ("movement", "?"),
        ("muscle", "?"),
        ("hum", "?"),
        ("noise", "?"),  # nothing but white noise, as from an open input
        ("usable", "?"),
    ],
    align=True,
)


def copy_records(records: Records) -> Records:
    """As `records.copy()`, which goes field by field and takes eight times as long."""
    return np.frombuffer(bytearray(records.tobytes()), records.dtype)


@dataclass(slots=True)
class Block:
    """A stretch of filtered signal, and the seconds that it completed. Neither may be changed."""

    first_sample: int  # at ENGINE_RATE_HZ, from the start of the night
    signal_uv: Floats  # a whole number of quarter seconds; always finite
    first_second: int
    seconds: Seconds  # often empty
