"""Makes a run's night folder, and passes on to it what does not come from the engine."""

import errno
import logging
import time
from pathlib import Path
from typing import Any

from rtstage.acquire.acquisition import Acquisition
from rtstage.acquire.tap import Tap
from rtstage.core.errors import InputError
from rtstage.core.lines import error_text
from rtstage.core.result import NightInfo
from rtstage.core.units import Unit
from rtstage.files.night_folder.layout import SOURCE_FILE
from rtstage.files.night_folder.writer import make_dated_folder
from rtstage.live.identity import SourceHistory, panel_digest
from rtstage.live.losses import Losses
from rtstage.live.resume import ResumedNight
from rtstage.live.series import Series
from rtstage.live.settings import RECORDED, Settings
from rtstage.outputs.recorder import Recorder
from rtstage.outputs.source_recorder import MOST_CHANNELS, SourceRecorder, kept_channels
from rtstage.outputs.workers import Outputs
from rtstage.stager import TappedStager
from rtstage.voting.panel import Panel
from rtstage.voting.spelling import absolute_spelling

logger = logging.getLogger(__name__)

_ALSO_NOTED = ("hop", "events", "on", "cue", "cue_delay", "cue_sound", "cue_volume")  # night.json
_SOURCE_INTERVAL_S = 0.75  # between chunks of source.xdf, and so what a kill can cost it


class NightRecord:
    """A `series` is given where this night follows one that is over."""

    def __init__(
        self,
        settings: Settings,
        outputs: Outputs,
        losses: Losses,
        resumed: ResumedNight | None,
        series: Series | None,
    ) -> None:
        self._settings, self._outputs, self._losses = settings, outputs, losses
        self._resumed, self._series = resumed, series
        self._history: SourceHistory | None = None
        self._recorder: Recorder | None = None
        self._source_due_s = 0.0
        keeps_source = not settings.no_record and settings.keep_channels != "none"
        self._source_epoch = 0
        self.tap = Tap() if keeps_source else None

    def start(
        self, night: NightInfo, model: Panel, stager: TappedStager, source: Acquisition, unit: Unit
    ) -> Path | None:
        """Gives the folder. Only now, with signal in hand, is anything made on the disk."""
        if self._resumed:
            metadata = self._resumed.begin(self._settings)
        else:
            metadata = _metadata(self._settings, model, stager, source, unit)
        if self._series:
            metadata["series"] = self._series.name
        self._history = SourceHistory(metadata)
        recorder = self._recorder = self._losses.recorder = self._claim_folder(night)
        if recorder is None:
            return None
        recorder.metadata = metadata
        self._outputs.add(recorder)
        logger.info("Recording into %s.", recorder.folder)
        if self.tap:
            recorder.source = self._source_recorder(recorder.folder, source)
        return recorder.folder

    def follow(self, source: Acquisition, epoch: int) -> None:
        """Call a few times a second."""
        if self._history is None:
            return
        news = self._history.news(source.present_source, epoch)
        if news and (recorder := self._recorder):
            self._outputs.submit(recorder, lambda: recorder.amend(**news))

    def empty_tap_if_due(self, epoch: int) -> None:
        """Call often, once the night has started."""
        # By the epoch too, or a replay at speed would pile up megabytes between two writes.
        if time.monotonic() >= self._source_due_s or epoch != self._source_epoch:
            self._source_due_s, self._source_epoch = time.monotonic() + _SOURCE_INTERVAL_S, epoch
            self.empty_tap()

    def empty_tap(self) -> None:
        if self.tap is None:
            return
        received, placed = self.tap.take()
        if self._recorder and self._recorder.source:
            self._outputs.submit(self._recorder, self._recorder.source.write, received, placed)

    def _source_recorder(self, folder: Path, source: Acquisition) -> SourceRecorder:
        info, wanted = source.info, self._settings.keep_channels
        channels = kept_channels(info, source.channels.choice.indices, wanted)
        if wanted is None and len(channels) < len(info.labels):
            logger.info(
                "%s has %d channels, which is over %d, so %s keeps only the staged one. "
                "Give --keep-channels all to keep them all.",
                *(info.name, len(info.labels), MOST_CHANNELS, SOURCE_FILE),
            )
        recorded = self._resumed.sample_count if self._resumed else 0
        return SourceRecorder(folder, channels, rate_hz=info.rate_hz, recorded_samples=recorded)

    def _claim_folder(self, night: NightInfo) -> Recorder | None:
        if self._resumed:
            return self._resumed.writer
        if self._settings.no_record:
            return None
        folder = self._series.next_folder(night.started) if self._series else self._settings.out
        try:
            return Recorder(folder or make_dated_folder(night.started), resume=False)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise InputError(
                    f"Cannot record into {error.filename}: {error.strerror}. "
                    "Choose another --out, or give --no-record."
                ) from error
            logger.warning("The night cannot be recorded: %s. Staging goes on.", error)
            self._losses.add(f"Nothing was recorded: {error_text(error)}.")
            return None


def _metadata(
    settings: Settings, model: Panel, stager: TappedStager, acquisition: Acquisition, unit: Unit
) -> dict[str, Any]:
    info, beginning = acquisition.info, acquisition.beginning
    return {
        "model_digest": panel_digest(model),
        "source": {
            "kind": info.kind,
            "name": info.name,
            "identity": info.identity,
            "host": info.host,
            "channel": info.channel,
            "unit": unit.name,
            "first_stamp": beginning and beginning.stamp_s,
        },
        "settings": {name: getattr(settings, name) for name in (*RECORDED, *_ALSO_NOTED)}
        | {"model": settings.model and absolute_spelling(settings.model)},
        "transitions": stager.transitions.tolist(),
    }
