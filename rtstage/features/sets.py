"""The feature sets by name. A set's module is imported only when a model uses it."""

from collections.abc import Iterable
from importlib import import_module

from rtstage.errors import InputError
from rtstage.features.base import FeatureSet

SETS = {
    "dwt": "dwt.DwtFeatures",
    "stft": "spectra.StftFeatures",
    "welch": "spectra.WelchFeatures",
    "hjorth": "seconds.HjorthFeatures",
    "ar": "seconds.ArFeatures",
    "quality": "seconds.QualityFeatures",
    "events": "events.counts.EventFeatures",
    "time": "waveform.TimeFeatures",
    "yule": "waveform.YuleWalkerFeatures",
    "shape": "waveform.ShapeFeatures",
    "cwt": "wavelets.CwtFeatures",
    "packets": "wavelets.PacketFeatures",
    "modwt": "wavelets.ModwtFeatures",
    "details": "wavelets.DetailFeatures",
    "bands": "frequency.BandFeatures",
    "instfreq": "frequency.InstantaneousFrequencyFeatures",
    "persecond": "per_second.PerSecondFeatures",
}
STANDARD_SETS = ("dwt", "stft", "welch", "hjorth", "ar", "quality")
EPOCH_SECONDS_RANGE = (4, 120)  # Welch's segments are 4 s long


def set_class(name: str) -> type[FeatureSet]:
    if name not in SETS:
        raise InputError(f'There is no feature set "{name}". Choose from: {", ".join(SETS)}.')
    module, _, attribute = SETS[name].rpartition(".")
    found: type[FeatureSet] = getattr(import_module(f"rtstage.features.{module}"), attribute)
    return found


def set_of(column: str) -> str:
    return column.partition("_")[0]


def sets_of(columns: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(set_of, columns)))


def columns_of(sets: Iterable[str]) -> tuple[str, ...]:
    return tuple(column for name in sets for column in set_class(name).names)
