"""What decoders and devices return."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True, eq=False)
class Samples:
    """Consecutive samples, possibly none.

    values: samples x channels. A lost sample keeps its place as a row of NaN.
    lost: the number of such rows.
    poor_contact: one flag a row, set while the device says that its electrode is off the skin.
    """

    values: NDArray[np.float64]
    lost: int
    poor_contact: NDArray[np.bool_]
