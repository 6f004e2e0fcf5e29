"""Whether a rule holds at this moment. Held commands and cues both go by it."""

import math
from datetime import timedelta
from typing import Literal

from rtstage.core.arrays import ENGINE_RATE_HZ, Block
from rtstage.core.result import Result
from rtstage.core.stages import UNUSABLE
from rtstage.events.disturbances import Disturbances
from rtstage.outputs.rules import Rule

CALM_S = 10  # the scoring manual's stable sleep between two arousals

Reason = Literal["stage", "signal", "movement", "arousal", "window", "stale", "silent"]


class Gate:
    """Only a result opens it, and any doubt shuts it.

    Its times are the signal's, so a file and a fast replay are gated as the night would be. What
    only the wall clock can tell comes in through `is_stale` and `shut`.
    """

    def __init__(self, rule: Rule, *, fired_s: float = -math.inf) -> None:
        self.is_open = False
        self.reason: Reason = "stage"  # for which it last shut
        self.fired_s = fired_s  # the cool-down counts from here
        self.window_end_s = math.inf
        self._rule = rule
        self._disturbances = None if rule.is_about_bad_signal else Disturbances()
        self._epochs_in_a_row = 0
        self._is_awake = False
        self._disturbed_s = -math.inf

    def block(self, block: Block) -> None:
        """Call it before `result`, with the block that completed that result."""
        for end_s, kind in self._disturbances.push(block) if self._disturbances else ():
            # An arousal is a change from sleep, and no reason to end a rule about wake.
            if not (kind == "arousal" and self._is_awake and "W" in self._rule.stages):
                self._disturbed_s = end_s
                self.shut(kind)
        if (block.first_sample + len(block.signal_uv)) / ENGINE_RATE_HZ >= self.window_end_s:
            self.shut("window")

    def result(self, result: Result, *, is_stale: bool = False) -> None:
        """It needs its `time` if the rule has a clock window."""
        rule, end_s = self._rule, result.onset + result.duration
        matches, self._is_awake = rule.matches(result), result.stage == "W"
        if result.provisional:
            is_due = rule.epochs is None
        else:
            self._epochs_in_a_row = self._epochs_in_a_row + 1 if matches else 0
            is_due = self._epochs_in_a_row >= (rule.epochs or 1)
        if result.time is not None:
            clock = result.time + timedelta(seconds=result.duration)
            self.window_end_s = end_s + rule.window_left_s(clock)
        if not matches:
            self.shut("signal" if result.stage in UNUSABLE else "stage")
        elif is_stale:
            self.shut("stale")
        elif end_s >= self.window_end_s:
            self.shut("window")
        elif is_due and not self.is_open and end_s - self._disturbed_s >= CALM_S:
            self.is_open = end_s - self.fired_s >= rule.cooldown_s
            if self.is_open:
                self.fired_s = end_s

    def shut(self, reason: Reason) -> None:
        if self.is_open:
            self.is_open, self.reason = False, reason
