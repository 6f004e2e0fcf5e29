"""The part of a night that was recorded before this run."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from rtstage.acquire.acquisition import Beginning
from rtstage.acquire.source import SourceInfo
from rtstage.acquire.sources import SOURCES
from rtstage.core.errors import InputError
from rtstage.core.options import SignalOptions
from rtstage.core.result import Result
from rtstage.files.night_folder.layout import EEG_FILE
from rtstage.files.night_folder.reader import read_night
from rtstage.files.recordings.formats import open_recording
from rtstage.live.settings import RECORDED, Settings
from rtstage.offline import stage_recording
from rtstage.outputs.recorder import Recorder
from rtstage.stager import TappedStager

_LONGEST_OUTAGE_S = 24 * 3600


class ResumedNight:
    """Takes hold of the folder, and reads it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._metadata, self._results, _ = read_night(folder)
        self.writer = Recorder(folder, resume=True)
        self.rate_hz: float = self._metadata["rate_hz"]
        self.started = datetime.fromisoformat(self._metadata["started"])
        eeg = folder / EEG_FILE
        self._written = (
            datetime.fromtimestamp(eeg.stat().st_mtime).astimezone()
            if eeg.exists()
            else self.started
        )
        self.sample_count = self.writer.open_eeg(
            label=self._metadata["source"]["channel"], rate_hz=self.rate_hz, started=self.started
        )
        last = self._results[-1] if self._results else None
        self.next_epoch = last.epoch + 1 if last else 0
        self.drift_s = (
            (last.time - self.started).total_seconds() - last.onset if last and last.time else 0.0
        )
        if self._outage_s(datetime.now().astimezone()) > _LONGEST_OUTAGE_S:
            raise InputError(
                f"The night in {folder} ended more than a day ago, so it cannot be continued. "
                "Record into a new folder."
            )

    def complete(self, settings: Settings) -> Settings:
        """Fill in what the command line leaves out."""
        recorded = self._metadata["settings"]
        names = [name for name in (*RECORDED, "model") if getattr(settings, name) is None]
        for source, kind in SOURCES.items():
            if settings.named_sources not in ([], [source]):
                names = [name for name in names if name not in (source, *kind.own_options)]
        return replace(settings, **{name: recorded.get(name) for name in names})

    def check(self, stager: TappedStager, source: SourceInfo | None = None) -> None:
        """Refuse what would make the folder disagree with its own night.json."""
        now = {"model": stager.model_name, "classes": list(stager.classes)}
        for key, value in (now | {"rate_hz": (source.rate_hz if source else self.rate_hz)}).items():
            if value != self._metadata[key]:
                raise InputError(
                    f"The night in {self._folder} has {key} {self._metadata[key]}, and cannot go "
                    f"on with {value}. Use the same again, or record into a new folder."
                )

    def rebuild(self, stager: TappedStager) -> tuple[list[Result], list[Result]]:
        """Bring a new stager up to date. Gives the recorded results, and those the crash lost."""
        rebuilt: list[Result] = []
        if self.sample_count:
            recording = open_recording(
                self._folder / EEG_FILE, SignalOptions(channel="0", unit="uV")
            )
            rebuilt = [r for r in stage_recording(recording, stager) if not r.provisional]
        seconds = {result.epoch: result.seconds for result in rebuilt}
        recorded = [replace(r, seconds=seconds.get(r.epoch, r.seconds)) for r in self._results]
        return recorded, rebuilt[self.next_epoch :]

    def first_sample(self, beginning: Beginning) -> int:
        """Where the first new sample belongs."""
        first_stamp_s = self._metadata["source"].get("first_stamp")
        if self._was_sped_up and first_stamp_s is not None and beginning.stamp_s is not None:
            position = np.rint((beginning.stamp_s - first_stamp_s) * self.rate_hz)
            if -1 <= (position - self.sample_count) / self.rate_hz < _LONGEST_OUTAGE_S:
                return max(int(position), self.sample_count)
        return self.sample_count + round(max(self._outage_s(beginning.time), 0) * self.rate_hz)

    @property
    def _ended(self) -> datetime:
        return self.started + timedelta(seconds=self.sample_count / self.rate_hz + self.drift_s)

    @property
    def _was_sped_up(self) -> bool:
        return self._ended - self._written > timedelta(seconds=5)

    def _outage_s(self, now: datetime) -> float:
        return (now - (self._written if self._was_sped_up else self._ended)).total_seconds()
