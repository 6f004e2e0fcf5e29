"""Weighs the two witnesses to a gap: the sender's stamps, and when the samples arrived."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

from rtstage.acquire.pace import Pace, SenderClock
from rtstage.acquire.placement import Backlog, WriteHead
from rtstage.acquire.silence import SILENCE_S, STALL_S, SilenceWatch
from rtstage.acquire.source import Chunk
from rtstage.core.arrays import Floats
from rtstage.dsp.stamps import Slips

Gaps = dict[int, float]  # the seconds that are missing before each index of a chunk

_HOLD_S, _LONGEST_HOLD_S = 0.3, 1.5  # how long samples wait to see whether a slip is undone
_SHORTEST_UNSTAMPED_GAP_S = 0.75  # Bluetooth delivers in lumps of up to half a second
_SHORTEST_CLOCK_STEP_S = 0.25  # below this, arrival times are too coarse to contradict a stamp
_LONGEST_UNPACED_GAP_S = 900.0


@dataclass
class HeldChunk:
    """Received, and waiting for the verdict on its gaps."""

    chunk: Chunk
    slips: list[float]  # empty without stamps
    unplaced: Floats  # its samples, unless they went ahead to complete a result
    stamp_s: float  # elapsed at its end
    backlog: Backlog | None  # in which it lay unread


class GapJudge:
    """It reads the write head, the clock and the watch, and changes none of them."""

    def __init__(
        self, rate_hz: float, slips: Slips, head: WriteHead, clock: SenderClock, watch: SilenceWatch
    ) -> None:
        self.clock_steps = 0
        self._rate_hz, self._slips = rate_hz, slips
        self._head, self._clock, self._watch = head, clock, watch
        self._overstated_s: deque[float] = deque(maxlen=15)

    def gaps(self, queue: Sequence[HeldChunk], now_s: float) -> Gaps | None:
        """Those in the oldest chunk, which are taken out of its slips. None while undecided."""
        held, *later = queue
        seen_s = self._watch.heard_s - held.chunk.arrival_s
        is_overdue = now_s - held.chunk.arrival_s > _LONGEST_HOLD_S
        jumps = self._stamp_jumps(held, later, is_final=is_overdue or seen_s > _HOLD_S)
        if jumps is None:
            return None
        if self._clock.is_fast:
            gaps_s = self._check_against_pauses(jumps, held, later)
        else:
            late_s = self._lateness_s(queue)
            is_stamped = len(held.slips) > 0 and not held.chunk.reconnected
            unexplained_s = late_s - sum(jumps.values())
            is_late = unexplained_s > (SILENCE_S if is_stamped else _SHORTEST_UNSTAMPED_GAP_S)
            if is_late and not is_overdue and seen_s < STALL_S:
                return None
            gaps_s = self._check_against_arrival(jumps, late_s, is_late=is_late)
        for index, jump_s in jumps.items():
            held.slips[index] -= jump_s
        return gaps_s

    def can_only_be_short(self, queue: Sequence[HeldChunk]) -> bool:
        """Whether the gaps that are still undecided are too short to hold a result up for."""
        return (
            not self._clock.is_fast
            and all(max(held.slips, default=0) <= STALL_S for held in queue)
            and self._lateness_s(queue) <= _SHORTEST_UNSTAMPED_GAP_S
        )

    def _stamp_jumps(
        self, held: HeldChunk, later: list[HeldChunk], *, is_final: bool
    ) -> Gaps | None:
        if not len(held.slips):
            return {}
        if self._clock.is_fast and self._is_a_pause(held):
            held.slips[0] = 0
        # Stamps made at the moment of sending say nothing of a fast sender's short pauses.
        least_s = SILENCE_S if self._clock.pace is Pace.FAST else 0.0
        slips = [other.slips for other in later]
        return self._slips.jumps(held.slips, slips, least_s=least_s, is_final=is_final)

    def _is_a_pause(self, held: HeldChunk) -> bool:
        """Whether the first slip is just the time waited. A loss would be whole samples."""
        slip_s, waited_s = held.slips[0], held.chunk.arrival_s - self._clock.placed_s
        is_whole = abs(math.remainder(slip_s * self._rate_hz, 1)) < 0.01
        return not is_whole and bool(
            self._slips.tolerance_s < slip_s < min(1.1 * waited_s, SILENCE_S)
        )

    def _lateness_s(self, queue: Sequence[HeldChunk]) -> float:
        """How far behind the clock the held samples still are, at best."""
        position, lag_s = self._head.position, math.inf
        for held in queue:
            position += len(held.unplaced)
            lag_s = min(lag_s, held.chunk.arrival_s - position / self._rate_hz)
        return lag_s - self._clock.lag_s

    def _check_against_arrival(self, jumps: Gaps, late_s: float, *, is_late: bool) -> Gaps:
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

    def _check_against_pauses(self, jumps: Gaps, held: HeldChunk, later: list[HeldChunk]) -> Gaps:
        """At speed, a jump is a clock step only if the pause that a gap would make is absent."""
        arrival_s, speed = held.chunk.arrival_s, max(self._clock.speed, 1.0)
        waited_s = arrival_s - self._clock.placed_s
        next_s = later[0].chunk.arrival_s if later else self._watch.awake_s
        gaps_s = dict(jumps)
        for index, jump_s in jumps.items():
            if jump_s > min(2 * speed, _LONGEST_UNPACED_GAP_S):
                pause_s = waited_s
                if len(held.unplaced) - index <= self._rate_hz:  # some sleep after they send
                    pause_s = max(pause_s, next_s - arrival_s)
                expected_s = jump_s / speed
                if pause_s < max(min(expected_s / 4, 1), expected_s / 20):
                    self.clock_steps += 1
                    del gaps_s[index]
        if held.chunk.reconnected and 0 not in gaps_s:
            gaps_s[0] = waited_s
        if held.chunk.reconnected or self._clock.pace is Pace.FAST:
            # Nothing says that these samples belong in the time already given out as silence.
            given_s = (self._head.handed_on - self._head.position) / self._rate_hz
            gaps_s[0] = max(gaps_s.get(0, 0.0), given_s)
        return gaps_s
