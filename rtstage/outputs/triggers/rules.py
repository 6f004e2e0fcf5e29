"""What `--on RULE --run COMMAND` says."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any

from rtstage.core.errors import InputError
from rtstage.core.result import Result
from rtstage.core.stages import UNUSABLE, coarsen

_EXAMPLE = "N3,p=0.8,epochs=2,cooldown=300,between=23:00-04:00"
_ALIASES = {"WAKE": "W", "R": "REM"}


@dataclass(frozen=True)
class Rule:
    text: str
    command: str
    stages: tuple[str, ...]
    min_probability: float = 0.0
    epochs: int | None = None  # None lets provisional results count too
    cooldown_s: float = 0.0
    window: tuple[time, time] | None = None

    def probability(self, result: Result) -> float:
        return sum(result.probabilities[stage] for stage in self.stages)

    def matches(self, result: Result) -> bool:
        return (
            result.stage in self.stages
            and round(self.probability(result), 6) >= self.min_probability
        )

    def is_open(self, clock: time) -> bool:
        if self.window is None:
            return True
        opens, closes = self.window
        return opens <= clock < closes if opens < closes else not closes <= clock < opens


def parse_rules(on: Sequence[str], run: Sequence[str], classes: tuple[str, ...]) -> list[Rule]:
    """The first --on goes with the first --run, and so on."""
    if len(on) != len(run):
        raise InputError(
            f"Each --on needs its own --run, and there are {len(on)} --on and {len(run)} --run. "
            "For example: --on N3 --run ./play-sound.sh"
        )
    rules = []
    for text, command in zip(on, run, strict=True):
        try:
            rules.append(_parse_rule(text, command, classes))
        except InputError as error:
            raise InputError(f'--on "{text}": {error}') from error
    return rules


def _parse_rule(text: str, command: str, classes: tuple[str, ...]) -> Rule:
    if not command.strip():
        raise InputError("Its --run is empty. Give a command.")
    names, *conditions = text.split(",")
    named = {stage for name in names.split("+") for stage in _stages_named(name.strip(), classes)}
    fields: dict[str, Any] = {}
    for condition in filter(str.strip, conditions):
        key, _, value = (part.strip() for part in condition.lower().partition("="))
        if key not in _CONDITIONS:
            raise InputError(
                f'"{condition}" is not a condition. Join stages with +, as in N2+N3, '
                f"and write conditions as in {_EXAMPLE}."
            )
        field, parse, expected = _CONDITIONS[key]
        if field in fields:
            raise InputError(f"{key}= is given twice. Keep one.")
        try:
            fields[field] = parse(value)
        except ValueError as error:
            raise InputError(f'{key}= must be {expected}, not "{value}".') from error
    return Rule(text, command, tuple(stage for stage in classes if stage in named), **fields)


def _stages_named(name: str, classes: tuple[str, ...]) -> list[str]:
    """A coarser name, such as NREM, stands for all the classes within it."""
    wanted = _ALIASES.get(name.upper(), name.upper())
    if wanted in UNUSABLE:
        raise InputError(
            f"No rule fires on {wanted}, where the stage is unknown. "
            f"Choose from {', '.join(classes)}."
        )
    if stages := [stage for stage in classes if coarsen(stage, (wanted,))]:
        return stages
    raise InputError(
        f'"{name}" is not a stage of this model. Start with one of {", ".join(classes)}.'
    )


def _within(
    lowest: float, highest: float, number: Callable[[str], float]
) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if not lowest <= (value := number(text)) <= highest:
            raise ValueError(text)
        return value

    return parse


def _window(text: str) -> tuple[time, time]:
    opens, closes = (
        datetime.strptime(clock.strip().replace("24:00", "00:00"), "%H:%M").time()
        for clock in text.split("-")
    )
    if opens == closes:
        raise ValueError(text)
    return opens, closes


_CONDITIONS: dict[str, tuple[str, Callable[[str], object], str]] = {
    "p": ("min_probability", _within(0, 1, float), "a probability from 0 to 1"),
    "epochs": ("epochs", _within(1, math.inf, int), "a whole number from 1 up"),
    "cooldown": ("cooldown_s", _within(0, math.inf, float), "a number of seconds from 0 up"),
    "between": ("window", _window, "two different clock times, such as 23:00-04:00"),
}
