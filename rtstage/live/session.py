"""One run of `live`, from the options to the summary."""

import logging
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from rtstage.acquire.acquisition import Acquisition, Beginning
from rtstage.acquire.link import Connector, Link, connector_for
from rtstage.acquire.lsl_link import LslConnector
from rtstage.acquire.sleeper import Sleeper
from rtstage.acquire.timeline import Timeline
from rtstage.core.errors import InputError
from rtstage.core.heap import release_memory
from rtstage.core.lines import elapsed, error_text
from rtstage.core.result import NightInfo
from rtstage.files.night_folder.writer import check_new_folder
from rtstage.live import process
from rtstage.live.awake import kept_awake
from rtstage.live.losses import Losses, cautions
from rtstage.live.night_record import NightRecord
from rtstage.live.resume import ResumedNight
from rtstage.live.series import Series
from rtstage.live.settings import Settings
from rtstage.live.staging import Staging
from rtstage.live.summary import nothing_staged, summary
from rtstage.live.waiting import Waiting
from rtstage.live.wiring import open_cueing, open_lsl_outlets, open_outputs, write_morning_report
from rtstage.outputs.workers import Outputs
from rtstage.stager import TappedStager
from rtstage.voting.panel import choose_models

logger = logging.getLogger(__name__)

_USUAL_RATE_HZ = 256  # any rate loads the same kernels
_WAKE_S = 0.25
_ANSWER_POLL_S = 0.002


class _NightIsOver(Exception):
    """The night that was to be resumed has waited too long for its first sample."""


def run_live(settings: Settings) -> None:
    """Returns when the night is over, or exits if part was lost. Call it from the main thread."""
    process.on_stop_signals()
    process.load_numba_without_blas()
    process.switch_threads_quickly()
    with process.background_notices(), ExitStack() as held:
        try:
            session = _Session(settings, held)
            is_whole = session.run()
        except _NightIsOver:
            held.close()
            process.on_stop_signals()
            session = _Session(settings, held, is_next_night=True)
            is_whole = session.run()
        folder, is_stuck = session.folder_to_report, bool(session.outputs.stuck)
        del session
        if folder:
            process.on_stop_signals()
            release_memory()  # the night's buffers and model make room for matplotlib
            write_morning_report(folder)
    if is_stuck:
        process.exit_at_once()
    process.forget_broken_streams()
    if not is_whole:
        sys.exit(1)


class _Session:
    def __init__(self, settings: Settings, held: ExitStack, *, is_next_night: bool = False) -> None:
        self._held = held  # until the report has been written
        self._resumed: ResumedNight | None = None
        self._sleeper: Sleeper | None = None  # where an earlier run has settled it
        self._series: Series | None = None  # where this night follows one that is over
        series = Series(settings.out) if settings.resume and settings.out else None
        if series and (folder := series.latest()):
            last = ResumedNight(folder)
            ago = elapsed(last.outage_s)
            if is_next_night or last.left_s < 0:
                last.writer.close()
                check_new_folder(series.next_folder(datetime.now()))
                logger.info(
                    "The night in %s ended %s ago. A new one starts beside it.", folder, ago
                )
                self._series, (settings, self._sleeper) = series, last.next_night(settings)
            else:
                logger.info("Continuing the night in %s, which stopped %s ago.", folder, ago)
                self._resumed, self._sleeper, settings = last, last.sleeper, last.complete(settings)
            last.warn_of_omissions(settings)
        elif not settings.no_record:
            check_new_folder(settings.out)
            if settings.resume:
                logger.info("%s holds no night yet, so a new one starts there.", settings.out)
        self._settings = settings
        self.outputs = Outputs()
        self._losses = Losses(self.outputs)
        self._record = NightRecord(
            settings, self.outputs, self._losses, self._resumed, self._series
        )
        self._night: NightInfo | None = None
        self.folder_to_report: Path | None = None

    def run(self) -> bool:
        """False if part of the night was lost."""
        try:
            connector = self._open_connector()  # looks for the stream while the kernels load
            staging, link = self._prepare(connector)
            acquisition = self._listen(staging, connector, link)
            self.outputs.close(keep_displays=True)
            self._losses.count_up(staging, acquisition)
            self.outputs.send("problems", self._losses.texts + cautions(staging, acquisition))
        finally:
            self.outputs.close()
        losses = self._losses.texts
        if self._night is None:
            logger.info("%s", " ".join([nothing_staged(0, staging.stager.epoch_seconds), *losses]))
            return not losses
        budget_ms = self._settings.budget_ms
        logger.info("%s", summary(self._night, staging.tally, acquisition, budget_ms, losses))
        if staging.cueing:
            logger.info("%s", staging.cueing.summary())
        for caution in cautions(staging, acquisition):
            logger.info("%s", caution)
        folder = self._losses.write_down()
        if staging.tally.stages or self._resumed:
            self.folder_to_report = folder
        return not losses

    def _prepare(self, connector: Connector) -> tuple[Staging, Link]:
        settings, resumed = self._settings, self._resumed
        model = self._model = choose_models(settings.model)
        self._waiting = Waiting(is_urgent=model.size > 1 or bool(settings.on or settings.cue))

        def make_stager(rate_hz: float) -> TappedStager:
            return TappedStager(rate_hz, model=model, classes=settings.classes, hop=settings.hop)

        stager = make_stager(resumed.rate_hz if resumed else settings.rate or _USUAL_RATE_HZ)
        if resumed:
            resumed.check_model(model, stager)
        if cueing := open_cueing(settings, stager.classes, self.outputs):
            self._held.callback(cueing.close)
        staging = Staging(
            stager, make_stager, settings, self.outputs, resumed, self._waiting, cueing
        )
        for output in open_outputs(settings, stager.classes):
            self.outputs.add(output)
        logger.info('Ready, with the model "%s". Looking for %s.', model.name, connector.wanted)
        self._held.enter_context(kept_awake())
        wait_s = settings.wait
        if resumed and wait_s:
            wait_s = min(wait_s, resumed.left_s + 1)
        try:
            link = connector.open(wait_s)
        except InputError:
            self._leave_if_over()
            raise
        with ExitStack() as unless_accepted:
            unless_accepted.callback(link.close)
            self._leave_if_over()
            source = connector.describe(link)
            try:
                if resumed:
                    resumed.check_source(source)
                elif source.rate_hz != stager.rate:
                    stager = make_stager(source.rate_hz)
                    staging = Staging(
                        stager, make_stager, settings, self.outputs, None, self._waiting, cueing
                    )
            except InputError as error:
                raise InputError(f"{source.name}: {error}") from error
            unless_accepted.pop_all()
        return staging, link

    def _open_connector(self) -> Connector:
        if self._sleeper and self._settings.stream:
            return LslConnector(self._settings, self._sleeper)
        return connector_for(self._settings)

    def _leave_if_over(self) -> None:
        if self._night is None and self._resumed and self._resumed.left_s < 0:
            self._resumed.writer.close()
            raise _NightIsOver

    def _listen(self, staging: Staging, connector: Connector, link: Link) -> Acquisition:
        settings, resumed, info = self._settings, self._resumed, connector.describe(link)

        def make_timeline(beginning: Beginning) -> Timeline:
            return Timeline.of_source(
                info,
                staging.stager.epoch_seconds,
                hop_s=int(settings.hop or 0),
                first_sample=resumed.first_sample(beginning) if resumed else 0,
            )

        is_eager = staging.cueing is not None
        acquisition = Acquisition(
            connector, link, make_timeline, is_eager=is_eager, tap=self._record.tap
        )
        staging.outlets = open_lsl_outlets(settings, info, staging.stager.classes)
        if staging.cueing:
            staging.cueing.connect(staging.outlets)

        def stop() -> None:
            acquisition.stop()
            self._waiting.cut_short()

        process.on_stop_signals(stop)
        deadline_s = time.monotonic() + max(settings.wait or 0, 5)
        with ThreadPoolExecutor(2) as threads:
            tasks = (
                threads.submit(acquisition.run),
                threads.submit(self._stage, staging, acquisition),
            )
            while not wait(tasks[1:], _WAKE_S).done:
                is_overdue = settings.wait is not None and time.monotonic() > deadline_s
                if is_overdue and acquisition.beginning is None:
                    acquisition.stop()
                    raise InputError(
                        f"{info.name} is there, but has sent no samples within --wait. "
                        "Check that the headband is on and streaming."
                    )
        self._record.empty_tap()
        if staging.cueing:
            staging.cueing.close()
        if staging.outlets:
            staging.outlets.close()
        for task in tasks:
            if isinstance(error := task.exception(), InputError | _NightIsOver):
                raise error
            if error is not None:
                self._losses.add(f"An error ended the night early ({error_text(error)}).")
        return acquisition

    def _stage(self, staging: Staging, acquisition: Acquisition) -> None:
        state, next_look_s = None, 0.0
        problems: list[str] = []
        try:
            while self._waiting or not (acquisition.ring.is_spent or staging.is_done):
                segment = acquisition.ring.get(_ANSWER_POLL_S if self._waiting else _WAKE_S)
                self._leave_if_over()
                if segment is not None:
                    if self._night is None:
                        self._start_night(staging, acquisition)
                    staging.take(segment)
                elif self._waiting:
                    staging.go_on()
                if self._night is not None:
                    self._record.empty_tap_if_due(staging.epoch)
                    if acquisition.state != state:
                        state = acquisition.state
                        self.outputs.send("connection", state)
                if time.monotonic() > next_look_s:
                    next_look_s = time.monotonic() + _WAKE_S
                    self._record.follow(acquisition, staging.epoch)
                    previous, problems = problems, self._losses.problems(staging, acquisition)
                    if problems != previous:
                        self.outputs.send("problems", problems)
            self._record.follow(acquisition, staging.epoch)
        finally:
            acquisition.stop()
            acquisition.ring.close()

    def _start_night(self, staging: Staging, acquisition: Acquisition) -> None:
        assert acquisition.beginning is not None
        stager, info = staging.stager, acquisition.info
        unit = staging.choose_channel(acquisition.channels)
        night = NightInfo(
            source=info.name,
            channel=info.channel,
            rate_hz=info.rate_hz,
            model=stager.model_name,
            classes=stager.classes,
            epoch_seconds=stager.epoch_seconds,
            started=self._resumed.started if self._resumed else acquisition.beginning.time,
            folder=None,
            simulated=info.simulated,
        )
        folder = self._record.start(night, self._model, stager, acquisition, unit)
        night = self._night = replace(night, folder=folder)
        self.outputs.send("start", night)
        self._record.follow(acquisition, staging.epoch)
        staging.start(night.started)
