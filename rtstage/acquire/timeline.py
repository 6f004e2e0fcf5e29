"""Gives every sample its place in the night. Gaps, drift and clock steps are all judged here.

There are two witnesses: the sender's stamps, and when the samples arrived. Nothing here reads a
clock or waits, so that a whole night can be tested in a moment.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple

import numpy as np

from rtstage.acquire.pace import Mark, RateMeter, Speed
from rtstage.acquire.source import Batch
from rtstage.acquire.stamps import Repeats, Slips
from rtstage.dsp.quarters import samples_before
from rtstage.result import Floats

SILENCE_S = 3.0
_FAST_SILENCE_S = 15.0  # a sender that is ahead of the clock owes nothing for a while
_FAST = 1.2
_DOUBT_S, _LONGEST_DOUBT_S = 0.3, 1.5  # how long samples wait to see whether a slip is undone
_SHORTEST_UNSTAMPED_GAP_S = 0.75  # Bluetooth delivers in lumps of up to half a second
_SHORTEST_CLOCK_STEP_S = 0.25  # below this, arrival times are too coarse to contradict a stamp
_LONGEST_UNPACED_GAP_S = 900.0
_STALL_S = 1.0
_LUMP_INTERVAL_S = 0.01
_NOTHING = np.empty(0)


class Piece(NamedTuple):
    """Samples in their place. Whatever lies between two pieces is missing."""

    first_sample: int
    samples: Floats  # empty where only time has passed
    poor_contact: bool
    arrival_s: float
    drift_s: float  # clock time since the start of the night, less signal time


@dataclass
class _Held:
    batch: Batch
    slips: Floats
    unplaced: Floats
    stamp_s: float  # elapsed at its end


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
        self._rate_hz, self._declared_speed = rate_hz, speed
        self._epoch_s, self._hop_s = epoch_s, hop_s or epoch_s
        self._position = first_sample  # where the source's next sample belongs
        self._given = first_sample  # what has been handed on, which silence takes further
        self._held: deque[_Held] = deque()
        self._repeats, self._slips, self._meter = Repeats(rate_hz), Slips(rate_hz), RateMeter()
        self._recent: Speed | None = None
        self._speed = speed
        self._is_fast = self._has_own_timeline = False
        # The lag is arrival time less signal time, at its least: steady if all is well.
        self._lag_s = self._first_lag_s = self._drift_s = 0.0
        self._heard_s = self._placed_s = self._awake_s = self._alert_from_s = self._lump_s = 0.0
        self._overstated_s: deque[float] = deque(maxlen=15)
        self.repeated_samples = self.late_samples = self.clock_steps = 0

    @property
    def measured_rate_hz(self) -> float | None:
        """None unless it is clearly not the declared one."""
        return None if self._meter.ratio is None else self._meter.ratio * self._rate_hz

    def samples_until_result(self) -> int:
        received = self._position + sum(len(held.unplaced) for held in self._held)
        return self._deadlines(received)[1] - received

    def push(self, batch: Batch) -> list[Piece]:
        samples, stamps_s, slips = batch.samples, batch.stamps_s, _NOTHING
        if stamps_s is not None:
            stamps_s = self._slips.mend(stamps_s)
            repeated = self._repeats.find(samples, stamps_s)
            if count := int(np.count_nonzero(repeated)):
                self.repeated_samples += count
                if count == len(samples):
                    return self.tick(batch.arrival_s)
                samples, stamps_s = samples[~repeated], stamps_s[~repeated]
            slips = self._slips.measure(stamps_s)
        held = _Held(batch, slips, samples, self._slips.elapsed_s)
        if self._recent is None:
            signal_s = self._position / self._rate_hz
            self._recent = Speed(Mark(batch.arrival_s, signal_s, 0.0, 0.0))
            self._lag_s = batch.arrival_s - signal_s - len(samples) / self._rate_hz
            self._first_lag_s, self._placed_s = self._lag_s, batch.arrival_s
        self._held.append(held)
        is_same_lump = batch.arrival_s - self._heard_s < _LUMP_INTERVAL_S
        self._lump_s = self._lump_s * is_same_lump + len(samples) / self._rate_hz
        self._heard_s = self._awake_s = batch.arrival_s
        return self._release(batch.arrival_s)

    def tick(self, now_s: float) -> list[Piece]:
        """Nothing has come. Once a result is due regardless, the silence becomes a gap."""
        if now_s - self._awake_s > _STALL_S:
            # We were the ones asleep, and a backlog may be on its way.
            self._alert_from_s = now_s + _STALL_S
        self._awake_s = now_s
        if self._recent is None or now_s < self._alert_from_s:
            return []
        pieces = self._release(now_s)
        silent_s = now_s - self._heard_s
        # Whoever sends long chunks is quiet for as long between them.
        patience_s = _FAST_SILENCE_S if self._is_fast else SILENCE_S
        if not self._held and silent_s > max(patience_s, min(self._lump_s, self._epoch_s) + 1):
            due = self._deadlines(self._position + int(silent_s * self._rate_hz))[0]
            if due > self._given:
                self._given = due
                pieces.append(Piece(due, _NOTHING, False, now_s, self._drift_s))
        return pieces

    def flush(self) -> list[Piece]:
        return self._release(math.inf)

    def _deadlines(self, position: int) -> tuple[int, int]:
        """The sample counts at which the last result was due, and the next will be."""
        epoch_s, hop_s = self._epoch_s, self._hop_s
        start_s = int(position / self._rate_hz) // epoch_s * epoch_s
        last_s = start_s + (int(position / self._rate_hz) - start_s) // hop_s * hop_s
        next_s = min(last_s + hop_s, start_s + epoch_s)
        last, following = (samples_before(4 * s, self._rate_hz) for s in (last_s, next_s))
        return last, max(following, position + 1)

    def _release(self, now_s: float) -> list[Piece]:
        pieces: list[Piece] = []
        while self._held:
            gaps_s = self._judge(now_s)
            if gaps_s is None:
                return pieces + self._hurry()
            held = self._held.popleft()
            duration_s, done = len(held.unplaced) / self._rate_hz, 0
            for index, gap_s in sorted(gaps_s.items()):
                pieces += self._place(held.unplaced[done:index], held.batch)
                self._position += round(gap_s * self._rate_hz)
                done = index
            pieces += self._place(held.unplaced[done:], held.batch)
            self._follow_clock(held, duration_s)
        return pieces

    def _hurry(self) -> list[Piece]:
        """A result does not wait for a doubt about a short gap; the gap can follow it."""
        waiting = sum(len(held.unplaced) for held in self._held)
        if self._is_fast or self._deadlines(self._position)[1] > self._position + waiting:
            return []
        if any(held.slips.max(initial=0) > _STALL_S for held in self._held):
            return []
        if self._lateness_s() > _SHORTEST_UNSTAMPED_GAP_S:
            return []
        pieces = []
        for held in self._held:
            pieces += self._place(held.unplaced, held.batch)
            held.unplaced = _NOTHING
        return pieces

    def _place(self, samples: Floats, batch: Batch) -> list[Piece]:
        late = min(max(self._given - self._position, 0), len(samples))
        self.late_samples += late
        first, self._position = self._position + late, self._position + len(samples)
        if late == len(samples):
            return []
        self._given = self._position
        return [Piece(first, samples[late:], batch.poor_contact, batch.arrival_s, self._drift_s)]

    def _judge(self, now_s: float) -> dict[int, float] | None:
        """The gaps in the oldest held batch, by index. None while they are in doubt."""
        held, *later = self._held
        self._judge_speed()
        seen_s = self._heard_s - held.batch.arrival_s
        is_overdue = now_s - held.batch.arrival_s > _LONGEST_DOUBT_S
        is_final = is_overdue or seen_s > _DOUBT_S
        jumps: dict[int, float] | None = {}
        if len(held.slips):
            # Stamps made at the moment of sending say nothing of a fast sender's short pauses.
            least_s = SILENCE_S if self._is_fast and not self._has_own_timeline else 0.0
            if self._is_fast and self._is_a_pause(held):
                held.slips[0] = 0
            slips = [other.slips for other in later]
            jumps = self._slips.jumps(held.slips, slips, least_s=least_s, is_final=is_final)
        if jumps is None:
            return None
        if self._is_fast:
            gaps_s = self._check_against_pauses(jumps)
        else:
            late_s = self._lateness_s()
            is_stamped = len(held.slips) > 0 and not held.batch.reconnected
            unexplained_s = late_s - sum(jumps.values())
            is_late = unexplained_s > (SILENCE_S if is_stamped else _SHORTEST_UNSTAMPED_GAP_S)
            if is_late and not is_overdue and seen_s < _STALL_S:
                return None
            gaps_s = self._check_against_arrival(jumps, late_s, is_late=is_late)
        for index, jump_s in jumps.items():
            held.slips[index] -= jump_s
        return gaps_s

    def _judge_speed(self) -> None:
        assert self._recent is not None
        received = self._position + sum(len(held.unplaced) for held in self._held)
        speed = self._recent.up_to(self._heard_s, received / self._rate_hz)
        is_fast = self._declared_speed != 1 or max(speed, self._speed) > _FAST
        held = self._held[0]
        signal_s = (self._position + len(held.unplaced)) / self._rate_hz
        has_own_timeline = (
            is_fast
            and len(held.slips) > 0
            and not self._recent.outruns_stamps(signal_s, held.stamp_s)
        )
        if is_fast and (not self._is_fast or self._has_own_timeline > has_own_timeline):
            self._drift_s = self._recent.oldest.drift_s  # running ahead was no drift after all
        if has_own_timeline != self._has_own_timeline:
            self._meter = RateMeter()
        self._is_fast, self._has_own_timeline = is_fast, has_own_timeline

    def _is_a_pause(self, held: _Held) -> bool:
        """Whether the first slip is just the time waited. A loss would be whole samples."""
        slip_s, waited_s = held.slips[0], held.batch.arrival_s - self._placed_s
        is_whole = abs(math.remainder(slip_s * self._rate_hz, 1)) < 0.01
        return not is_whole and bool(
            self._slips.tolerance_s < slip_s < min(1.1 * waited_s, SILENCE_S)
        )

    def _lateness_s(self) -> float:
        """How far behind the clock the held samples still are, at best."""
        position, lag_s = self._position, math.inf
        for held in self._held:
            position += len(held.unplaced)
            lag_s = min(lag_s, held.batch.arrival_s - position / self._rate_hz)
        return lag_s - self._lag_s

    def _check_against_arrival(
        self, jumps: dict[int, float], late_s: float, *, is_late: bool
    ) -> dict[int, float]:
        """In real time, a gap is as long as the samples after it are late."""
        if not jumps:
            return {0: late_s} if is_late else {}
        index = max(jumps, key=jumps.__getitem__)
        jump_s = jumps[index]
        late_s -= sum(jumps.values()) - jump_s
        if is_late or (jump_s > _SHORTEST_CLOCK_STEP_S and jump_s - late_s > min(jump_s / 2, 1)):
            self.clock_steps += not is_late
            return jumps | {index: late_s if late_s > _SHORTEST_UNSTAMPED_GAP_S else 0.0}
        # muselsl skips two packets' worth of stamps too many at every loss.
        self._overstated_s.append(jump_s - late_s)
        if len(self._overstated_s) >= 5 and (excess_s := median_low(self._overstated_s)) > 0.06:
            return {index: max(jump_s - excess_s, 0.0) for index, jump_s in jumps.items()}
        return jumps

    def _check_against_pauses(self, jumps: dict[int, float]) -> dict[int, float]:
        """At speed, a jump is a clock step only if the pause that a gap would make is absent."""
        held = self._held[0]
        arrival_s, speed = held.batch.arrival_s, max(self._speed, 1.0)
        next_s = self._held[1].batch.arrival_s if len(self._held) > 1 else self._awake_s
        gaps_s = dict(jumps)
        for index, jump_s in jumps.items():
            if jump_s > min(2 * speed, _LONGEST_UNPACED_GAP_S):
                pause_s = arrival_s - self._placed_s
                if len(held.unplaced) - index <= self._rate_hz:  # some sleep after they send
                    pause_s = max(pause_s, next_s - arrival_s)
                expected_s = jump_s / speed
                if pause_s < max(min(expected_s / 4, 1), expected_s / 20):
                    self.clock_steps += 1
                    del gaps_s[index]
        if held.batch.reconnected and 0 not in gaps_s:
            gaps_s[0] = held.batch.arrival_s - self._placed_s
        if held.batch.reconnected or not self._has_own_timeline:
            # Nothing says that these samples belong in the time already given out as silence.
            gaps_s[0] = max(gaps_s.get(0, 0.0), (self._given - self._position) / self._rate_hz)
        return gaps_s

    def _follow_clock(self, held: _Held, duration_s: float) -> None:
        assert self._recent is not None
        arrival_s, signal_s = held.batch.arrival_s, self._position / self._rate_hz
        self._lag_s = min(arrival_s - signal_s, self._lag_s + duration_s)
        if not self._is_fast:
            self._drift_s = self._lag_s - self._first_lag_s
        else:
            if self._has_own_timeline:
                self._drift_s += float(held.slips[np.abs(held.slips) < 2].sum())  # without steps
            self._first_lag_s = self._lag_s - self._drift_s
        self._meter.note(
            signal_s, self._drift_s if self._has_own_timeline else arrival_s - signal_s
        )
        self._slips.settle(held.slips)
        self._recent.note(Mark(arrival_s, signal_s, held.stamp_s, self._drift_s))
        self._speed, self._placed_s = self._recent.up_to(arrival_s, signal_s), arrival_s
