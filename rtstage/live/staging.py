"""The staging thread's work: from the ring, through the engine, to the outputs."""

import logging
import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from rtstage.acquire.channel_picker import ChannelPicker
from rtstage.acquire.placement import Schedule, Segment
from rtstage.acquire.source import clock_s
from rtstage.core.arrays import ENGINE_RATE_HZ, Block, Floats
from rtstage.core.result import Result
from rtstage.core.stages import UNSCORED
from rtstage.core.units import Unit
from rtstage.dsp.quarters import samples_before
from rtstage.live.dead_channel import DeadChannelWatch
from rtstage.live.resume import ResumedNight
from rtstage.live.scaling import Scaling
from rtstage.live.settings import Settings
from rtstage.live.summary import Tally
from rtstage.live.waiting import Pending, Waiting
from rtstage.live.wall_clock import WallClock
from rtstage.outputs.lsl_outlets import LslOutlets
from rtstage.outputs.workers import Outputs
from rtstage.stager import TappedStager

if TYPE_CHECKING:
    from rtstage.events.detector import LiveEventDetector
    from rtstage.live.cueing import Cueing

logger = logging.getLogger(__name__)

_LATE_WARNINGS = 3
_FILL_SAMPLES = 1 << 16


class Staging:
    """With a `resumed`, the constructor runs the engine through it."""

    def __init__(
        self,
        stager: TappedStager,
        make_stager: Callable[[float], TappedStager],
        settings: Settings,
        outputs: Outputs,
        resumed: ResumedNight | None,
        waiting: Waiting,
        cueing: "Cueing | None" = None,
    ) -> None:
        self.stager, self.tally, self.cueing = stager, Tally(), cueing
        self.outlets: LslOutlets | None = None
        self.dead_channel: DeadChannelWatch | None = None
        self._make_stager, self._settings = make_stager, settings
        self._outputs, self._budget_ms = outputs, settings.budget_ms
        self._earlier_unit = resumed.borne_out_unit if resumed else None
        self._measured_s = 0.0  # of the newest sample that really came
        self._heard_in_epoch = 0
        step_s = 1 if cueing else stager.epoch_seconds  # any second may shut the cues' gate
        self._schedule = Schedule(stager.rate, stager.epoch_seconds, step_s)
        self._waiting = waiting
        self._segments: deque[Segment] = deque()  # taken from the ring, and not yet staged
        self._blocks: list[Block] = []
        stager.listen(self._blocks.append)
        self._recorded, self._unrecorded = resumed.rebuild(stager) if resumed else ([], [])
        self._detector = _event_detector(self._blocks, self._recorded) if settings.events else None
        self._position = resumed.sample_count if resumed else 0
        self._next_epoch = resumed.next_epoch if resumed else 0
        self._wall_clock = WallClock()
        self._past_drift_s = resumed.drift_s if resumed else 0.0
        self._end: float = math.inf
        if settings.epochs is not None:
            end_s = (self._next_epoch + settings.epochs) * stager.epoch_seconds
            self._end = samples_before(4 * end_s, stager.rate)
        if cueing:
            folder = resumed.folder if resumed else None
            past = self._recorded + [ballot.draft for ballot in self._unrecorded]
            cueing.begin(stager.rate, self._position, folder, self._blocks, past)

    @property
    def is_done(self) -> bool:
        return self._position >= self._end

    @property
    def sample_count(self) -> int:
        """Of the whole night, gaps and earlier runs included."""
        return self._position

    @property
    def epoch(self) -> int:
        """The one under way."""
        return int(self.sample_count / self.stager.rate // self.stager.epoch_seconds)

    def choose_channel(self, channels: ChannelPicker) -> Unit:
        """Call first, once the channel is final. Gives the unit that the night starts with."""
        self._scaling = Scaling(channels.info, self._settings, self._earlier_unit)
        self._is_rehearsal = channels.info.speed > 1
        self.dead_channel = DeadChannelWatch(channels, self._settings)
        if self.cueing:
            self.cueing.choose_channel(channels.info, self._settings.scale)
        return self._scaling.unit

    def start(self, started: datetime) -> None:
        """Call once the outputs have been started."""
        self._started_s = self._wall_clock.steady_s(started) + self._past_drift_s
        for block in self._blocks:
            self._outputs.send("restore", block, [])
        self._blocks.clear()
        if self._recorded:
            self._outputs.send("restore", None, self._recorded)
        for ballot in self._unrecorded:
            self._publish(self._timed(ballot.result(), self._started_s))
        self._recorded, self._unrecorded = [], []

    def take(self, segment: Segment) -> None:
        if self.cueing:
            self.cueing.note_arrival(segment)
        self._segments.append(segment)
        self.go_on()

    def go_on(self) -> None:
        """In steps that stop at each epoch's end, so that no result waits for later samples."""
        self._publish_results(self._decide())
        while self._segments and not self.is_done:
            segment = self._segments[0]
            if self._position >= segment.first_sample + len(segment.samples):
                self._segments.popleft()
                continue
            if self._is_rehearsal and self._waiting:
                return  # a recording at speed meets its results where it would in real time
            room = self._schedule.deadlines(self._position)[1] - self._position
            done = self._position - segment.first_sample
            if done < 0:
                self._push(np.full(min(-done, room), np.nan), segment._replace(poor_contact=False))
            else:
                samples = segment.samples[done : done + room]
                self._heard_in_epoch += len(samples)
                end_s = (self._position + len(samples)) / self.stager.rate
                self._measured_s = segment.timing.measured_s(end_s)
                self._push(samples, segment)

    def _push(self, samples: Floats, segment: Segment) -> None:
        if self._scaling.estimate(samples):
            self._start_afresh()
        samples_uv = self._scaling.convert(samples, segment.poor_contact)
        timing = segment.timing
        if self.cueing:
            self.cueing.push(samples_uv, segment.poor_contact, timing.clock)
        received_s = timing.received_s((self._position + len(samples)) / self.stager.rate)
        measured_s = None if self._is_rehearsal else self._measured_s
        origin_s = timing.clock.origin_s if timing.clock else self._started_s + timing.drift_s
        ballots = self.stager.push_without_waiting(samples_uv, segment.poor_contact)
        # After a crash the results can be a moment ahead of the recorded signal.
        ballots = [ballot for ballot in ballots if ballot.draft.epoch >= self._next_epoch]
        for ballot in ballots:
            self._waiting.add(Pending(ballot, received_s, measured_s, origin_s))
        results = self._decide()
        self._outputs.send("samples", self._position, samples_uv, segment.poor_contact)
        self._position += len(samples_uv)
        self.tally.count_samples(samples_uv)
        if self._blocks and measured_s is not None:
            self._outputs.send("measured", measured_s)
        for block in self._blocks:
            self._publish_block(block)
        self._blocks.clear()
        self._publish_results(results)
        for ballot in ballots:
            if not ballot.draft.provisional:
                self._judge_signal(ballot.draft)

    def _decide(self) -> list[Result]:
        """The results that wait no longer. They go out on LSL before anything else is done."""
        staged = []
        for pending in self._waiting.take_due():
            result = pending.ballot.result()
            if self.outlets:
                self.outlets.result(result)
            staged.append((result, pending, (clock_s() - pending.received_s) * 1000))
        if staged and self.outlets:
            self.outlets.let_through()
        return [
            self._timed(
                replace(result, latency_ms=latency_ms, measured_s=pending.measured_s),
                pending.origin_s,
            )
            for result, pending, latency_ms in staged
        ]

    def _publish_results(self, results: list[Result]) -> None:
        for result in results:
            self._publish(result)
            if self.cueing:
                self.cueing.result(result)

    def _judge_signal(self, draft: Result) -> None:
        """By the engine's own result, since a model that fails is no fault of the signal."""
        self._scaling.end_epoch(draft)
        heard_s, self._heard_in_epoch = self._heard_in_epoch / self.stager.rate, 0
        if self.dead_channel and heard_s > draft.duration / 2:
            self.dead_channel.note(draft)

    def _start_afresh(self) -> None:
        """The unit was wrong, and so is all that the engine has learnt of this night."""
        latest = self._scaling.unstaged()
        latest_uv = np.concatenate([np.empty(0), *(samples_uv for samples_uv, _ in latest)])
        first_sample = self._position - len(latest_uv)
        self._outputs.send("rescale", self._scaling.unit, first_sample, latest_uv)
        if self.cueing:
            self.cueing.start_afresh(first_sample, latest_uv)
        self.stager = self._make_stager(self.stager.rate)
        self.stager.listen(self._blocks.append)
        ballots = []
        for done in range(0, first_sample, _FILL_SAMPLES):
            gap = np.full(min(first_sample - done, _FILL_SAMPLES), np.nan)
            ballots += self.stager.push_without_waiting(gap)
        for samples_uv, poor_contact in latest:
            ballots += self.stager.push_without_waiting(samples_uv, poor_contact)
        if self._detector:
            epochs = [ballot.draft for ballot in ballots if not ballot.draft.provisional]
            self._detector = _event_detector(self._blocks, epochs)
        self._blocks.clear()

    def _publish_block(self, block: Block) -> None:
        self._outputs.send("block", block)
        if self.cueing:
            self.cueing.block(block)
        if self.outlets:
            self.outlets.seconds(block.seconds)
        for event in self._detector.push(block) if self._detector else []:
            if self.outlets:
                self.outlets.event(event, age_s=self._position / self.stager.rate - event.onset)
            self._outputs.send("event", event)

    def _timed(self, result: Result, origin_s: float) -> Result:
        return replace(result, time=self._wall_clock.time_at(origin_s + result.onset))

    def _publish(self, result: Result) -> None:
        self._outputs.send("result", result)
        if result.provisional:
            return
        if self._detector:
            self._detector.note(result)
        self.tally.count_result(result)
        if result.latency_ms > self._budget_ms and result.stage != UNSCORED:
            self.tally.late_epochs += 1
            if self.tally.late_epochs <= _LATE_WARNINGS:
                is_last_warning = self.tally.late_epochs == _LATE_WARNINGS
                logger.warning(
                    "Epoch %d was late: %.1f ms, against a budget of %g ms (--budget-ms).%s",
                    result.epoch,
                    result.latency_ms,
                    self._budget_ms,
                    " The summary counts any more." if is_last_warning else "",
                )


def _event_detector(past_blocks: list[Block], past_results: list[Result]) -> "LiveEventDetector":
    """One that knows the background and the polarity of a resumed night."""
    from rtstage.events.detector import LiveEventDetector

    detector = LiveEventDetector()
    ends = {round((r.onset + r.duration) * ENGINE_RATE_HZ): r for r in past_results}
    for block in past_blocks:
        detector.push(block)
        if result := ends.get(block.first_sample + len(block.signal_uv)):
            detector.note(result)
    return detector
