"""What a feature set is, and the sets by name."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from rtstage.core.arrays import Block, Floats, Seconds
from rtstage.core.errors import InputError
from rtstage.core.registry import load

SETS = {
    "dwt": "features.dwt.DwtFeatures",
    "stft": "features.spectra.StftFeatures",
    "welch": "features.spectra.WelchFeatures",
    "hjorth": "features.seconds.HjorthFeatures",
    "ar": "features.seconds.ArFeatures",
    "quality": "features.seconds.QualityFeatures",
    "events": "events.counts.EventFeatures",
    "time": "published.sofroniev.stage.TimeFeatures",
    "yule": "published.sofroniev.stage.YuleWalkerFeatures",
    "shape": "published.sousa.stage.ShapeFeatures",
    "cwt": "published.sofroniev.stage.CwtFeatures",
    "packets": "published.kianzad.stage.PacketFeatures",
    "modwt": "published.sousa.stage.ModwtFeatures",
    "details": "published.goncalves.stage.DetailFeatures",
    "bands": "published.sousa.stage.BandFeatures",
    "instfreq": "published.goncalves.stage.InstantaneousFrequencyFeatures",
    "persecond": "published.prakash.stage.PerSecondFeatures",
}
STANDARD_SETS = ("dwt", "stft", "welch", "hjorth", "ar", "quality")
EPOCH_SECONDS_RANGE = (4, 120)  # Welch's segments are 4 s long


class FeatureSet(ABC):
    """Turns one epoch of filtered signal into columns, each named `SET_something`.

    A name that ends in `_energy`, `_variance`, `_activity` or `_power` is in µV², which tells
    the context to take its logarithm and allow for the gain.
    """

    names: tuple[str, ...]

    def __init__(self, epoch_seconds: int) -> None:
        self.epoch_seconds = epoch_seconds

    @abstractmethod
    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        """The columns of the latest epoch-long window. Changes no state."""


class IncrementalSet(FeatureSet):
    """A set that works while the epoch is still coming in, which leaves little for its end."""

    @abstractmethod
    def advance(self, signal_uv: Floats, done: int, is_whole: bool, columns: Floats) -> None:
        """Takes an epoch so far, of which the call before took the first `done` samples.

        Once the epoch is whole it fills in `columns`, which are the same however it came.
        """

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        fresh = type(self)(self.epoch_seconds)  # so that the epoch under way is not disturbed
        columns = np.empty(len(self.names))
        fresh.advance(signal_uv, 0, True, columns)
        return columns


class ObservingSet(FeatureSet):
    """A set that looks back beyond its window."""

    @abstractmethod
    def observe(self, block: Block) -> None:
        """Takes every block of the night."""


def set_class(name: str) -> type[FeatureSet]:
    if name not in SETS:
        raise InputError(f'There is no feature set "{name}". Choose from: {", ".join(SETS)}.')
    found: type[FeatureSet] = load(SETS[name])
    return found


def set_of(column: str) -> str:
    return column.partition("_")[0]


def sets_of(columns: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(set_of, columns)))


def columns_of(sets: Iterable[str]) -> tuple[str, ...]:
    return tuple(column for name in sets for column in set_class(name).names)
