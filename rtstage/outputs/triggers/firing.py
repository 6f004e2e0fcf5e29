"""Deciding when each rule fires."""

import logging
import math
import time
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Self

from rtstage.core.arrays import ENGINE_RATE_HZ, Block
from rtstage.core.result import NightInfo, Result
from rtstage.outputs.base import Output
from rtstage.outputs.registry import OutputOptions
from rtstage.outputs.triggers.age import STALE_S, age_s
from rtstage.outputs.triggers.command import Command
from rtstage.outputs.triggers.log import TriggerLog
from rtstage.outputs.triggers.rules import Rule, parse_rules

logger = logging.getLogger(__name__)

_GRACE_S = 2.0  # at the night's end: first to finish, and then to obey SIGTERM


class Triggers(Output):
    name = "trigger output"
    patience_s = 10.0

    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules = rules
        self._triggers: list[_Trigger] = []
        self._past_end_s = 0.0

    @classmethod
    def from_options(cls, options: OutputOptions, classes: tuple[str, ...]) -> Self:
        return cls(parse_rules(options.on or (), options.run or (), classes))

    def start(self, night: NightInfo) -> None:
        log = TriggerLog(night.folder)
        self._triggers = [_Trigger(rule, night, log) for rule in self._rules]

    def restore(self, block: Block | None, results: list[Result]) -> None:
        if block is not None:
            self._past_end_s = (block.first_sample + len(block.signal_uv)) / ENGINE_RATE_HZ

    def result(self, result: Result) -> None:
        # A window with signal from before the outage says nothing about the sleeper now.
        if result.onset >= self._past_end_s:
            for trigger in self._triggers:
                trigger.consider(result)

    def close(self) -> None:
        """No stimulus goes on once nothing watches the sleeper."""
        commands = [trigger.command for trigger in self._triggers if trigger.command]
        lingering = _still_running(commands)
        for command in lingering:
            command.stop(force=False)
        _still_running(lingering)
        for command in lingering:
            command.stop(force=True)  # the shell may have gone, and left a child behind
        _still_running(lingering)


def _still_running(commands: list[Command]) -> list[Command]:
    deadline_s = time.monotonic() + _GRACE_S
    return [command for command in commands if not command.wait(deadline_s - time.monotonic())]


class _Trigger:
    """One rule through one night. Its times are the signal's, so a fast replay fires alike."""

    def __init__(self, rule: Rule, night: NightInfo, log: TriggerLog) -> None:
        self._rule, self._night, self._log = rule, night, log
        self.command: Command | None = None
        self._epochs_in_a_row = 0
        self._is_answered = False  # the stretch of matching results has had its firing
        self._fired_s = log.last_fired_s(rule) or -math.inf
        self._skipped_epoch = -1
        self._warnings: set[str] = set()

    def consider(self, result: Result) -> None:
        rule, matches = self._rule, self._rule.matches(result)
        self._is_answered &= matches
        if result.provisional:
            is_due = matches and rule.epochs is None and not self._is_answered
        else:
            self._epochs_in_a_row = self._epochs_in_a_row + 1 if matches else 0
            is_due = self._epochs_in_a_row >= (rule.epochs or 1)
        end_s = result.onset + result.duration
        began = result.time or self._night.started + timedelta(seconds=result.onset)
        clock = began + timedelta(seconds=result.duration)
        if not (is_due and end_s - self._fired_s >= rule.cooldown_s and rule.is_open(clock.time())):
            return
        if (waited_s := age_s(result)) > STALE_S:
            self._log.write("stale", rule, **self._grounds(result), age_s=round(waited_s, 3))
            self._warn_once(f"was not started, because its result was over {STALE_S:g} s old")
        elif self.command is None or not self.command.is_running:
            self._fire(result, clock)
        elif result.epoch != self._skipped_epoch:
            self._skipped_epoch = result.epoch
            self._log.write("skipped", rule, **self._grounds(result))
            self._warn_once("is still running, and is not started again until it ends")

    def _fire(self, result: Result, clock: datetime) -> None:
        started_s = time.monotonic()
        try:
            command = self.command = Command(self._rule.command, self._facts(result, clock))
        except OSError as error:
            self._log.write("failed", self._rule, **self._grounds(result), error=str(error))
            self._warn_once(f"could not be started: {error.strerror}")
            return
        self._is_answered, self._fired_s = True, result.onset + result.duration
        self._log.write("fired", self._rule, **self._grounds(result))

        def report(status: int) -> None:
            event = "stopped" if command.was_stopped else "ended"
            seconds = round(time.monotonic() - started_s, 3)
            self._log.write(event, self._rule, epoch=result.epoch, status=status, seconds=seconds)
            if command.was_stopped:
                self._warn_once("was stopped, because the night is over")
            elif status:
                self._warn_once(f"ended with status {status}")

        command.when_ended(report)

    def _grounds(self, result: Result) -> dict[str, object]:
        return {
            "epoch": result.epoch,
            "onset": result.onset,
            "duration": result.duration,
            "stage": result.stage,
            "probability": round(self._rule.probability(result), 6),
            "provisional": result.provisional,
        }

    def _facts(self, result: Result, clock: datetime) -> dict[str, str]:
        facts = self._grounds(result) | {
            "probability": f"{self._rule.probability(result):.6f}",
            "provisional": int(result.provisional),
            "quality": result.to_dict()["quality"],
            "flags": ",".join(result.flags),
            "time": clock.isoformat(timespec="seconds"),
            "rule": self._rule.text,
            "source": self._night.source,
            "channel": self._night.channel,
            "night": self._night.folder.resolve() if self._night.folder else "",
        }
        return {f"RTSTAGE_{key.upper()}": str(v).replace("\0", "") for key, v in facts.items()}

    def _warn_once(self, what: str) -> None:
        if what not in self._warnings:
            self._warnings.add(what)
            logger.warning('The command of --on "%s" %s.', self._rule.text, what)
