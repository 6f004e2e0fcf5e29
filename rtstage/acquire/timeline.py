"""Gives every sample its place in the night.

A chunk is *held* until `GapJudge` has said what is missing before and within it, and is then
*placed* at the `WriteHead`. When nothing comes, `SilenceWatch` says when to *give up* on a stretch,
so that its result is not late. `SenderClock` follows the sender's pace and drift throughout,
and `StallWatch` how long samples lay unread.

Nothing here reads a clock or waits, so that a whole night can be tested in a moment.
"""

import math
from collections import deque

import numpy as np

from rtstage.acquire.gap_judge import GapJudge, Gaps, HeldChunk
from rtstage.acquire.pace import SenderClock
from rtstage.acquire.placement import Schedule, Segment, WriteHead
from rtstage.acquire.silence import SilenceWatch
from rtstage.acquire.source import Chunk
from rtstage.acquire.stalls import StallWatch
from rtstage.dsp.stamps import Repeats, Slips

_NOTHING = np.empty(0)


class Timeline:
    """Results are due by `epoch_s` and `hop_s`; `speed` is what a replay declares."""

    def __init__(
        self,
        rate_hz: float,
        epoch_s: int,
        *,
        hop_s: int | None = None,
        speed: float = 1.0,
        first_sample: int = 0,
    ) -> None:
        self._rate_hz = rate_hz
        self._schedule = Schedule(rate_hz, epoch_s, hop_s or epoch_s)
        self._held: deque[HeldChunk] = deque()
        self._repeats, self._slips = Repeats(rate_hz), Slips(rate_hz)
        self._head = WriteHead(first_sample)
        self._clock, self._watch = SenderClock(speed), SilenceWatch(epoch_s)
        self._judge = GapJudge(rate_hz, self._slips, self._head, self._clock, self._watch)
        self._stalls = StallWatch(rate_hz)
        self._drift_s = 0.0
        self.repeated_samples = 0

    @property
    def late_samples(self) -> int:
        return self._head.late_samples

    @property
    def clock_steps(self) -> int:
        return self._judge.clock_steps

    @property
    def measured_rate_hz(self) -> float | None:
        """None unless it is clearly not the declared one."""
        ratio = self._clock.meter.ratio
        return None if ratio is None else ratio * self._rate_hz

    @property
    def is_behind(self) -> bool:
        """Whether more may be lying in the source's buffer."""
        return self._stalls.is_behind

    def samples_until_result(self) -> int:
        received = self._received()
        return self._schedule.deadlines(received)[1] - received

    def push(self, chunk: Chunk) -> list[Segment]:
        self._look_for_stall(chunk.arrival_s)
        samples, slips = chunk.samples, []
        if chunk.stamps_s is not None:
            samples, stamps_s = self._repeats.remove(samples, self._slips.mend(chunk.stamps_s))
            self.repeated_samples += len(chunk.samples) - len(samples)
            if not stamps_s:
                return self.tick(chunk.arrival_s)
            slips = self._slips.measure(stamps_s)
        duration_s = len(samples) / self._rate_hz
        if not self._clock.has_begun:
            self._clock.begin(chunk.arrival_s, self._head.position / self._rate_hz, duration_s)
        backlog = self._stalls.backlog(chunk.arrival_s, self._received() + len(samples))
        self._held.append(HeldChunk(chunk, slips, samples, self._slips.elapsed_s, backlog))
        self._watch.hear(chunk.arrival_s, duration_s)
        return self._release(chunk.arrival_s)

    def tick(self, now_s: float) -> list[Segment]:
        """Nothing has come. Once a result is due regardless, the silence becomes a gap."""
        self._look_for_stall(now_s)
        self._stalls.backlog(now_s, self._received())
        if not self._watch.look(now_s) or not self._clock.has_begun:
            return []
        segments = self._release(now_s)
        if not self._held and self._watch.is_silent(now_s, is_fast=self._clock.is_fast):
            unheard = int((now_s - self._watch.heard_s) * self._rate_hz)
            due = self._schedule.deadlines(self._head.position + unheard)[0]
            segments += self._head.give_up_until(due, now_s, self._clock.drift_s)
        return segments

    def flush(self) -> list[Segment]:
        return self._release(math.inf)

    def _look_for_stall(self, now_s: float) -> None:
        if self._clock.has_begun:
            watch = self._watch
            due_sample = self._received() + int((watch.awake_s - watch.heard_s) * self._rate_hz)
            is_fast = self._clock.is_fast
            self._stalls.look(watch.awake_s, now_s, due_sample=due_sample, is_fast=is_fast)

    def _dated(self, segments: list[Segment], held: HeldChunk) -> list[Segment]:
        """Call as soon as the chunk has been placed."""
        newest_sample = 0 if self._clock.is_fast else self._head.position
        return [s._replace(backlog=held.backlog, newest_sample=newest_sample) for s in segments]

    def _received(self) -> int:
        return self._head.position + sum(len(held.unplaced) for held in self._held)

    def _release(self, now_s: float) -> list[Segment]:
        segments: list[Segment] = []
        while self._held:
            held = self._held[0]
            self._clock.judge_pace(
                self._watch.heard_s,
                self._received() / self._rate_hz,
                (self._head.position + len(held.unplaced)) / self._rate_hz,
                held.stamp_s if len(held.slips) else None,
            )
            gaps_s = self._judge.gaps(self._held, now_s)
            if gaps_s is None:
                return segments + self._hurry()
            segments += self._place(self._held.popleft(), gaps_s)
        return segments

    def _place(self, held: HeldChunk, gaps_s: Gaps) -> list[Segment]:
        if held.backlog is None or self._clock.is_fast:  # lying unread is no drift
            self._drift_s = self._clock.drift_s
        head, drift_s = self._head, self._drift_s
        segments, done = [], 0
        for index, gap_s in sorted(gaps_s.items()):
            segments += head.place(held.unplaced[done:index], held.chunk, drift_s)
            head.position += round(gap_s * self._rate_hz)
            done = index
        segments += head.place(held.unplaced[done:], held.chunk, drift_s)
        signal_s, duration_s = head.position / self._rate_hz, len(held.unplaced) / self._rate_hz
        self._clock.follow(held.chunk.arrival_s, signal_s, duration_s, held.stamp_s, held.slips)
        self._slips.settle(held.slips)
        return self._dated(segments, held)

    def _hurry(self) -> list[Segment]:
        """A result does not wait for the verdict on a short gap; the gap can follow it."""
        is_due = self._schedule.deadlines(self._head.position)[1] <= self._received()
        segments = []
        if is_due and self._judge.can_only_be_short(self._held):
            for held in self._held:
                placed = self._head.place(held.unplaced, held.chunk, self._clock.drift_s)
                segments += self._dated(placed, held)
                held.unplaced = _NOTHING
        return segments
