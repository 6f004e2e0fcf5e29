"""The engine's unit of work: a quarter of a second.

Boundaries come from the running sample count, so odd rates never drift and the way that samples
arrive cannot change what is computed.
"""

import math

import numpy as np
from numpy.typing import NDArray

Quarters = NDArray[np.void]

# What the raw samples of one quarter looked like.
QUARTER = np.dtype(
    [
        ("samples", "i8"),
        ("missing", "i8"),
        ("clipped", "i8"),  # samples that repeat the quarter's highest or lowest value
        ("span_uv", "f8"),
        ("mean_uv", "f8"),
        ("hum_energy", "f8"),  # µV², summed
    ],
    align=True,
)


def samples_before(quarter: int, rate_hz: float) -> int:
    return math.ceil(quarter * rate_hz / 4)


def quarters_within(samples: int, rate_hz: float) -> int:
    """How many whole quarters the first `samples` samples hold."""
    quarter = int(samples * 4 / rate_hz) + 1
    while samples_before(quarter, rate_hz) > samples:
        quarter -= 1
    return quarter
