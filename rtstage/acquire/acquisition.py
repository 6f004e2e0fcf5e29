"""The acquisition thread: from a source, through the timeline, into the ring."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from queue import SimpleQueue
from typing import NamedTuple

from rtstage.acquire.placement import Segment
from rtstage.acquire.ring import Ring
from rtstage.acquire.scaling import Scaling
from rtstage.acquire.silence import SILENCE_S
from rtstage.acquire.source import READ_TIMEOUT_S, Chunk, Connection, Source, clock_s
from rtstage.acquire.timeline import Timeline
from rtstage.core.units import describe_signal

logger = logging.getLogger(__name__)

_CHUNK_S = 0.2  # reading less often than samples come is what keeps the processor idle
_ALERT_S = 0.03
_SLOW_READS_BEFORE_RESTING = 8  # only a source that keeps real time can be foreseen
_REOPEN_INTERVAL_S = 0.5
_LONGEST_BACKLOG_S = 10.0


class Beginning(NamedTuple):
    """The first sample that this run received."""

    time: datetime
    stamp_s: float | None


class Acquisition:
    """Call `run` on a thread of its own. It outlives any failure of the source."""

    def __init__(
        self,
        source: Source,
        scaling: Scaling,
        make_timeline: Callable[[Beginning], Timeline],
    ) -> None:
        self.info, self.scaling = source.info, scaling
        self.ring = Ring()
        self.state: Connection = "connected"
        self.beginning: Beginning | None = None
        self.timeline: Timeline | None = None
        self.reconnections = 0
        self._source, self._make_timeline = source, make_timeline
        self._is_stopping = self._is_new_connection = False
        self._silent_s = self._heard_s = 0.0
        self._slow_reads = 0
        self._reopener: threading.Thread | None = None
        self._reopened: SimpleQueue[Source] = SimpleQueue()
        self._has_told_unit = self._has_told_rate = False

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._is_stopping = True

    def run(self) -> None:
        try:
            while not self._is_stopping and not self._source.is_finished:
                self._step()
            if self.timeline is not None:
                self._hand_on(self.scaling.convert(self.timeline.flush()))
                self._hand_on(self.scaling.flush())
        finally:
            self.ring.close()
            self._source.close()

    def _step(self) -> None:
        began_s = clock_s()
        chunk = self._read()
        if chunk is None:
            # Time for which this process was itself stalled is not the source's silence.
            self._silent_s += min(clock_s() - began_s, 2 * READ_TIMEOUT_S)
            segments = self.timeline.tick(clock_s()) if self.timeline else []
            self._cope_with_silence()
        else:
            self.timeline = self.timeline or self._begin(chunk)
            segments = self.timeline.push(chunk._replace(reconnected=self._is_new_connection))
            if self.state != "connected":
                logger.info("%s is back after %.0f s.", self.info.name, self._silent_s)
            self.state, self._silent_s, self._is_new_connection = "connected", 0.0, False
        self._hand_on(self.scaling.convert(segments))
        self._tell_findings()

    def _read(self) -> Chunk | None:
        if self._source.is_lost:
            time.sleep(READ_TIMEOUT_S / 2)
            return None
        rate_hz = self.info.rate_hz
        until_result = self.timeline.samples_until_result() if self.timeline else 1
        wanted = min(round(_CHUNK_S * rate_hz), until_result)
        if self._slow_reads >= _SLOW_READS_BEFORE_RESTING:
            # Never near a result, where few samples are wanted.
            rest_s = self._heard_s + wanted / rate_hz - _ALERT_S - clock_s()
            if rest_s > 0:
                time.sleep(rest_s)
        chunk = self._source.read(wanted)
        if chunk is not None:
            self._slow_reads += 1
            if len(chunk.samples) / rate_hz > 2 * (chunk.arrival_s - self._heard_s) + _CHUNK_S:
                self._slow_reads = 0
            self._heard_s = chunk.arrival_s
        return chunk

    def _begin(self, chunk: Chunk) -> Timeline:
        age_s = len(chunk.samples) / self.info.rate_hz / self.info.speed
        self.beginning = Beginning(
            datetime.now().astimezone() - timedelta(seconds=min(age_s, _LONGEST_BACKLOG_S)),
            None if chunk.stamps_s is None else float(chunk.stamps_s[0]),
        )
        self._is_new_connection = False
        return self._make_timeline(self.beginning)

    def _hand_on(self, segments: list[Segment]) -> None:
        for segment in segments:
            had_overrun = self.ring.overrun_samples > 0
            self.ring.put(segment)
            if self.ring.overrun_samples and not had_overrun:
                logger.warning("Staging cannot keep up. What does not fit the buffer is a gap.")

    def _cope_with_silence(self) -> None:
        if self._source.is_finished:
            return
        if self._source.is_lost and self.state != "reconnecting":
            self.state = "reconnecting"
            logger.warning("Lost %s. Epochs are UNS until it is back.", self.info.name)
        elif self._silent_s > SILENCE_S and self.state == "connected":
            self.state = "silent"
            logger.warning(
                "%s is silent: no samples for %g s. Epochs are UNS until it is back.",
                self.info.name,
                SILENCE_S,
            )
        if not self._reopened.empty():
            self._source.close()
            self._source, self._is_new_connection = self._reopened.get(), True
            self._reopener = None
            self.reconnections += 1
        elif self.state != "connected" and not (self._reopener and self._reopener.is_alive()):
            # On another thread, because a search or a handshake must not make an UNS late.
            self._reopener = threading.Thread(target=self._reopen, name="reopen", daemon=True)
            self._reopener.start()

    def _reopen(self) -> None:
        old, since_s = self._source, self._silent_s
        if not self._reopened.empty():
            return
        source = old.reopen(since_s)
        if source is None:
            time.sleep(_REOPEN_INTERVAL_S)
        elif self.state == "connected" or self._is_stopping:
            source.close()
        else:
            self._reopened.put(source)

    def _tell_findings(self) -> None:
        info, unit = self.info, self.scaling.unit
        if unit is not None and not self._has_told_unit:
            self._has_told_unit = True
            taken = describe_signal(info.channel, unit, info.rate_hz)
            logger.info("Staging %s: %s.", info.name, taken)
        if self.timeline and self.timeline.measured_rate_hz and not self._has_told_rate:
            self._has_told_rate = True
            logger.warning(
                "%s is taken as %g Hz, but its measured rate is %.0f Hz. Unless it is losing "
                "samples, the stages will be off: start again with --rate %.0f.",
                info.name,
                info.rate_hz,
                self.timeline.measured_rate_hz,
                self.timeline.measured_rate_hz,
            )
