"""YASA's stager at its best: warmed up, with the signal and its model already in memory."""

import warnings
from functools import cache
from typing import Any

import mne
import yasa

from rtstage.core.arrays import Floats

mne.set_log_level("ERROR")
yasa.io.set_log_level("ERROR")
_loaded: list[Any] = []


class _WarmStaging(yasa.SleepStaging):  # type: ignore[misc]
    def _load_model(self, path_to_model: str) -> Any:
        if not _loaded:
            _loaded.append(super()._load_model(path_to_model))
        return _loaded[0]


@cache
def _info(rate_hz: float) -> Any:
    return mne.create_info(["EEG"], rate_hz, "eeg")


def as_raw(samples_uv: Floats, rate_hz: float) -> Any:
    return mne.io.RawArray(samples_uv[None] * 1e-6, _info(rate_hz))


def yasa_stages(raw: Any) -> list[str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its model was pickled by an older scikit-learn
        hypnogram = _WarmStaging(raw, "EEG").predict()
    return ["W" if stage == "WAKE" else stage for stage in hypnogram.hypno]
