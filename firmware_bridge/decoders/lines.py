"""A line of text a sample, as Arduino sketches print for the serial plotter."""

import math
import re

import numpy as np

from firmware_bridge.decoders.base import Decoder, no_samples, numbered_labels, with_lost_rows
from firmware_bridge.samples import Samples

_MAX_LINE_BYTES = 1024
_LINES_TO_LEARN = 3  # a start-up message such as "Gain: 24" also reads as a sample
# An exponent needs its sign, or one damaged byte could turn 12.96 into 12e96.
_NUMBER = rb"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]\d+)?|-?nan|-?inf|ovf"
_FIELD = re.compile(rb"[ \t>]*(?:([A-Za-z_][\w .-]*?) *[:=][ \t]*)?(%s)(?:[ \t,;]+|\Z)" % _NUMBER)
_MESSAGE = re.compile(rb"^\s*#|[A-Za-z]{3}")
_DIGIT = re.compile(rb"\d")
_DECLARED_RATE = re.compile(rb"(?:rate|sampling)\D*([1-9]\d{1,4}(?:\.\d+)?) *Hz", re.IGNORECASE)


class Lines(Decoder):
    """Columns are numbers or label:number pairs, set apart by commas, semicolons or blanks.

    A damaged line counts as a lost sample. A line that vanished whole cannot be noticed.
    """

    def __init__(self) -> None:
        self._pending = b""
        self._in_first_line = True
        self._names: tuple[bytes, ...] = ()  # of the columns; b"" where there is none
        self._opening: list[float] = []
        self._plain_line: re.Pattern[bytes] | None = None

    def feed(self, data: bytes) -> Samples:
        *lines, rest = (self._pending + data).replace(b"\r", b"\n").split(b"\n")
        self._pending = rest[: _MAX_LINE_BYTES + 1]
        values: list[float] = []
        for line in filter(None, lines):
            if self._plain_line and (plain := self._plain_line.fullmatch(line)):
                values += map(float, plain.groups())
            elif len(line) <= _MAX_LINE_BYTES:
                values += self._read(line) if self.labels else self._learn(line)
        if not values:
            return no_samples(len(self.labels))
        table = np.array(values).reshape(-1, len(self.labels))
        if math.isfinite(sum(values)):  # far cheaper than asking numpy about a few rows
            return Samples(table, 0, np.zeros(len(table), np.bool_))
        return with_lost_rows(table)

    def _read(self, line: bytes) -> list[float]:
        names, values = _parse(line)
        if names == self._names:
            return values
        has_our_label = any(name and name in line for name in self._names)
        was_sample = has_our_label or (_DIGIT.search(line) and not _MESSAGE.search(line))
        return [math.nan] * len(self._names) if was_sample else []

    def _learn(self, line: bytes) -> list[float]:
        """Hold lines back until several in a row have the same columns."""
        if declared := _DECLARED_RATE.search(line):
            self.rate_hz = float(declared[1])
        if self._in_first_line:  # the port may have been opened halfway through it
            self._in_first_line = False
            return []
        names, values = _parse(line)
        if names != self._names:
            self._names, self._opening = names, []
        self._opening += values
        if not names or len(self._opening) < _LINES_TO_LEARN * len(names):
            return []
        numbered = numbered_labels(len(names))
        self.labels = tuple(name.decode() or numbered[index] for index, name in enumerate(names))
        if not any(names) and len(names) <= 32:  # so that no overlong line can match
            number = rb" {0,8}(-?\d{1,10}(?:\.\d{1,8})?)"
            self._plain_line = re.compile(rb"[ \t,;]".join([number] * len(names)))
        return self._opening


def _parse(line: bytes) -> tuple[tuple[bytes, ...], list[float]]:
    """Column names and values; neither unless the whole line is made of them."""
    names, values = [], []
    at = 0
    while at < len(line):
        field = _FIELD.match(line, at)
        if not field:
            return (), []
        names.append(field[1] or b"")
        values.append(math.nan if field[2] == b"ovf" else float(field[2]))
        at = field.end()
    return tuple(names), values
