"""What all decoders share."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.samples import Samples


class Decoder(ABC):
    """Any bytes are accepted, any split of them decodes alike, and memory is bounded."""

    unit = "counts"
    rate_hz: float | None = None  # None while neither the protocol nor the stream has said
    labels: tuple[str, ...] = ()  # empty until the stream has shown its channels

    @abstractmethod
    def feed(self, data: bytes) -> Samples:
        """The samples that `data` completes."""


class Records:
    """Gathers records of one size, with blanks for lost ones, so that numpy converts them once."""

    def __init__(self, size: int) -> None:
        self.data = bytearray()
        self._size = size
        self._gaps: list[slice] = []

    def __len__(self) -> int:
        return len(self.data) // self._size

    def add_lost(self, count: int) -> None:
        if count:
            self._gaps.append(slice(len(self), len(self) + count))
            self.data += bytes(count * self._size)

    def samples(self, values: NDArray[np.float64]) -> Samples:
        """Wrap the converted records, a row each."""
        lost = 0
        for gap in self._gaps:
            values[gap] = np.nan
            lost += gap.stop - gap.start
        return Samples(values, lost, np.zeros(len(values), np.bool_))


def with_lost_rows(values: NDArray[np.float64]) -> Samples:
    """Count a row as lost if any of its values is missing."""
    lost = ~np.isfinite(values).all(axis=1)
    values[lost] = np.nan
    return Samples(values, int(np.count_nonzero(lost)), np.zeros(len(values), np.bool_))


def no_samples(channels: int) -> Samples:
    return Samples(np.empty((0, channels)), 0, np.empty(0, np.bool_))


def numbered_labels(channels: int) -> tuple[str, ...]:
    return tuple(f"ch{number}" for number in range(1, channels + 1))
