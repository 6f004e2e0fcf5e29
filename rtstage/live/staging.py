"""The staging thread's work: from the ring, through the engine, to the outputs."""

import logging
import math
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from rtstage.acquire.source import clock_s
from rtstage.acquire.timeline import Piece
from rtstage.dsp.quarters import samples_before
from rtstage.live.resume import Past
from rtstage.live.settings import Settings
from rtstage.live.summary import Tally
from rtstage.outputs.lsl_outlets import LslOutlets
from rtstage.outputs.workers import Outputs
from rtstage.result import Block, Floats, Result
from rtstage.stager import Stager
from rtstage.stages import UNSCORED

logger = logging.getLogger(__name__)

_LATE_WARNINGS = 3


class Staging:
    """With a `past`, the constructor runs the engine through it."""

    def __init__(
        self, stager: Stager, settings: Settings, outputs: Outputs, past: Past | None
    ) -> None:
        self.stager, self.tally = stager, Tally()
        self.outlets: LslOutlets | None = None
        self._outputs, self._budget_ms = outputs, settings.budget_ms
        self._blocks: list[Block] = []
        stager._listen(self._blocks.append)
        self._recorded, self._unrecorded = past.rebuild(stager) if past else ([], [])
        self._position = past.sample_count if past else 0
        self._next_epoch = past.next_epoch if past else 0
        self._past_drift_s = past.drift_s if past else 0.0
        self._epoch_drift_s = 0.0  # as it stood when the epoch in progress began
        self._epoch_samples = math.ceil(stager.epoch_seconds * stager.rate)
        self._end: float = math.inf
        if settings.epochs is not None:
            end_s = (self._next_epoch + settings.epochs) * stager.epoch_seconds
            self._end = samples_before(4 * end_s, stager.rate)
        self._started = datetime.now().astimezone()

    @property
    def is_done(self) -> bool:
        return self._position >= self._end

    def start(self, started: datetime) -> None:
        """Call once the outputs have been started."""
        self._started = started
        for block in self._blocks:
            self._outputs.send("restore", block, [])
        self._blocks.clear()
        if self._recorded:
            self._outputs.send("restore", None, self._recorded)
        for result in self._unrecorded:
            self._publish(self._timed(result, self._epoch_drift_s))
        self._recorded, self._unrecorded = [], []

    def take(self, piece: Piece) -> None:
        while piece.first_sample > self._position and not self.is_done:
            count = min(piece.first_sample - self._position, self._epoch_samples)
            self._push(np.full(count, np.nan), piece._replace(poor_contact=False))
        for start in range(0, len(piece.samples), self._epoch_samples):
            if not self.is_done:
                self._push(piece.samples[start : start + self._epoch_samples], piece)

    def _push(self, samples_uv: Floats, piece: Piece) -> None:
        samples_uv = samples_uv[: int(min(self._end - self._position, len(samples_uv)))]
        results = []
        for result in self.stager.push(samples_uv, poor_contact=piece.poor_contact):
            drift_s = piece.drift_s if result.provisional else self._epoch_drift_s
            if not result.provisional:
                self._epoch_drift_s = piece.drift_s
            # After a crash the results can be a moment ahead of the recorded signal.
            if result.epoch >= self._next_epoch:
                if self.outlets:
                    self.outlets.result(result)
                latency_ms = (clock_s() - piece.arrival_s) * 1000
                results.append(self._timed(replace(result, latency_ms=latency_ms), drift_s))
        self._outputs.send("samples", self._position, samples_uv, piece.poor_contact)
        self._position += len(samples_uv)
        self.tally.count_samples(samples_uv)
        for block in self._blocks:
            self._outputs.send("block", block)
            if self.outlets:
                self.outlets.seconds(block.seconds)
        self._blocks.clear()
        for result in results:
            self._publish(result)

    def _timed(self, result: Result, drift_s: float) -> Result:
        elapsed = timedelta(seconds=result.onset + self._past_drift_s + drift_s)
        return replace(result, time=(self._started + elapsed).astimezone())  # summer time may end

    def _publish(self, result: Result) -> None:
        self._outputs.send("result", result)
        if result.provisional:
            return
        self.tally.count_result(result)
        if result.latency_ms > self._budget_ms and result.stage != UNSCORED:
            self.tally.late_epochs += 1
            if self.tally.late_epochs <= _LATE_WARNINGS:
                logger.warning(
                    "Epoch %d was late: %.1f ms, against a budget of %g ms (--budget-ms).%s",
                    result.epoch,
                    result.latency_ms,
                    self._budget_ms,
                    " The summary counts any more." * (self.tally.late_epochs == _LATE_WARNINGS),
                )
