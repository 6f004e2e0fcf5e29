"""Hypnograms as text: one label a line, or a table with or without onsets."""

import re
from datetime import datetime, timedelta
from itertools import accumulate, islice, pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from rtstage.core.errors import InputError
from rtstage.core.stages import UNSCORED, UNUSABLE
from rtstage.files.hypnograms.labels import Vocabulary, code_of, stage_of_word
from rtstage.files.text.clock import DAY_S, clock_seconds, from_unix, full_time, unit_seconds
from rtstage.files.text.table import Row, TextFile, column_key

MOST_LINES = 500_000

# Each is tried in turn on all the column names.
_STAGE_NAMES = (
    "stage_hum",
    r"(sleep_?)?stages?|hypno(gram)?",
    r"(?!stage_ai$).*(stage|hypno).*",
    r"trial_type|description|annotation|label|event|scor(e|ing)|state|value",
)
_ONSET_NAMES = (r"onset(\W.*|_.*)?", r"(start|begin|elapsed|seconds|secs?)(\W.*|_.*)?", ".*time.*")
_DURATION_NAMES = (r"(dur|duration|length)(\W.*|_.*)?",)
_END_NAMES = (r"(end|stop)(_?time)?(\W.*|_s)?",)
_EPOCH_NAMES = (r"epoch(_?(number|no\.?|nr\.?|index|#))?",)


class Entry(NamedTuple):
    place: str  # for messages
    onset: float
    duration: float  # 0 where it lasts until the next
    text: str


class Scoring(NamedTuple):
    entries: list[Entry]
    timed: bool  # whether onsets and durations are in seconds; otherwise they count lines
    start: datetime | None = None  # on the first day of the calendar, if only the time is known
    has_events: bool = False  # whether entries other than stages are to be expected


def read_scoring_table(path: Path, vocabulary: Vocabulary, column: str | None) -> Scoring:
    table = _Table(TextFile(path), vocabulary)
    stages = table.stage_column(column)
    onset, duration, epoch = table.timing_columns(stages)
    start = None
    if onset is not None:
        onsets, start = table.times(onset)
        if duration is not None:
            durations = table.durations(duration)
        elif (end := table.named(_END_NAMES)) is not None and start is None:
            durations = [b - a for a, b in zip(onsets, table.times(end)[0], strict=True)]
        else:
            durations = [0.0] * len(onsets)
        _check_seconds(onsets, durations)
    elif duration is not None:
        durations = table.durations(duration)
        onsets = list(accumulate(durations[:-1], initial=0.0))
    else:
        numbers = table.numbers(epoch) if epoch is not None else range(len(table.rows))
        onsets = [number - min(numbers[0], 1) for number in numbers]  # counted from 0 or 1
        durations = [1.0] * len(onsets)
    entries = [
        Entry(f"Line {row.line}", onset_s, duration_s, _cell(row, stages) or UNSCORED)
        for row, onset_s, duration_s in zip(table.rows, onsets, durations, strict=True)
    ]
    if not any(_cell(row, stages) for row in table.rows):
        raise InputError("Its column of stages is empty.")
    has_events = onset is not None and table.named(_STAGE_NAMES[:2]) != stages
    return Scoring(entries, onset is not None or duration is not None, start, has_events)


class _Table:
    def __init__(self, text: TextFile, vocabulary: Vocabulary) -> None:
        self._text = text
        self._vocabulary = vocabulary
        body = text.find_body(self._is_data)
        if body is None:
            raise InputError("It holds no sleep stages.")
        names, first = body
        self._names = [column_key(name) for name in names]
        rows = islice(text.rows(text.head[first].line), MOST_LINES + 1)
        self.rows = [row for row in rows if not row.is_comment()]
        if len(self.rows) > MOST_LINES:
            raise InputError(f"It has over {MOST_LINES:,} lines, too many for a hypnogram.")
        self._columns = [
            index
            for index in range(max(len(row.cells) for row in self.rows[:100]))
            if any(_cell(row, index) for row in self.rows)
        ]

    def stage_column(self, wanted: str | None) -> int:
        listed = ", ".join(filter(None, self._names)) or "0 to " + str(self._columns[-1])
        if wanted is not None:
            if column_key(wanted) in self._names:
                return self._names.index(column_key(wanted))
            if wanted in map(str, self._columns):
                return int(wanted)
            raise InputError(f'It has no column "{wanted}". Give --column one of: {listed}.')
        worded = [index for index in self._columns if self._holds_words(index)]
        for pattern in _STAGE_NAMES:
            matches = [i for i, name in enumerate(self._names) if re.fullmatch(pattern, name)]
            if pattern == _STAGE_NAMES[-1] and worded:
                break  # such names say less than the contents do
            matches = [index for index in matches if index in worded] or matches
            if len(matches) == 1:
                return matches[0]
        if "stage_ai" in self._names:
            raise InputError(
                "Its only stages, stage_ai, are an algorithm's. In BOAS the scorers' stages are in "
                "the acq-psg events file. To use these all the same, give --column stage_ai."
            )
        worded = worded or [i for i in self._columns if _cell(self.rows[0], i) in UNUSABLE]
        if len(worded) == 1:
            return worded[0]
        unclaimed = [i for i in self._columns if not self._names or not self._is_timing(i)]
        if not worded and unclaimed and (len(unclaimed) == 1 or not self._names):
            last = unclaimed[-1]
            if all(code_of(_cell(row, last) or "0") is not None for row in self.rows):
                return last
        if len(self._columns) == 1:
            return self._columns[0]
        raise InputError(f"It is unclear where its stages are. Give --column one of: {listed}.")

    def timing_columns(self, stages: int) -> tuple[int | None, int | None, int | None]:
        """The columns of onsets, of durations and of epoch numbers."""
        named = self.named(_ONSET_NAMES), self.named(_DURATION_NAMES), self.named(_EPOCH_NAMES)
        if named != (None, None, None):
            return named
        # With no names to go by: a rising column, and then perhaps the durations.
        before = [index for index in self._columns if index < stages]
        clocks = [i for i in before if clock_seconds(_cell(self.rows[0], i)) is not None]
        if clocks:
            return clocks[0], None, None
        numeric = [i for i in before if self._text.number(_cell(self.rows[0], i)) is not None]
        if not numeric or len(self.rows) < 2:
            return None, None, None
        steps = [b - a for a, b in pairwise(self.numbers(numeric[0]))]
        if min(steps) < 0 or max(steps) == 0:
            return None, None, None
        if median(steps) == 1:
            return None, None, numeric[0]
        lasts = len(numeric) > 1 and self.numbers(numeric[1])[:-1] == steps
        return numeric[0], numeric[1] if lasts else None, None

    def named(self, patterns: tuple[str, ...]) -> int | None:
        for pattern in patterns:
            for index, name in enumerate(self._names):
                if index in self._columns and re.fullmatch(pattern, name):
                    return index
        return None

    def times(self, column: int) -> tuple[list[float], datetime | None]:
        """Seconds, and the clock time that they count from if they were clock times."""
        first = _cell(self.rows[0], column)
        origin = clock_seconds(first)
        if origin is None:
            seconds = [number * self._unit_s(column) for number in self.numbers(column)]
            start = from_unix(seconds[0])
            return [s - seconds[0] for s in seconds] if start else seconds, start
        start = full_time(first)
        seconds = []
        for row in self.rows:
            if (moment := clock_seconds(_cell(row, column))) is None:
                raise InputError(f'Line {row.line}: "{_cell(row, column)}" is no time.')
            seconds.append(moment - origin if start else (moment - origin) % DAY_S)
        if start is None and origin:  # from 00:00:00 they are elapsed times
            start = datetime.min + timedelta(seconds=origin)
        return seconds, start

    def durations(self, column: int) -> list[float]:
        return [number * self._unit_s(column) for number in self.numbers(column, absent=0.0)]

    def numbers(self, column: int, absent: float | None = None) -> list[float]:
        self._text.check_numbers(column)
        numbers = []
        for row in self.rows:
            cell = _cell(row, column)
            number = absent if cell.casefold() in ("", "n/a") else self._text.number(cell)
            if number is None:
                raise InputError(f'Line {row.line}: "{cell[:40]}" should be a number.')
            numbers.append(number)
        return numbers

    def _unit_s(self, column: int) -> float:
        return (unit_seconds(self._names[column]) if column < len(self._names) else None) or 1.0

    def _is_timing(self, column: int) -> bool:
        patterns = _ONSET_NAMES + _DURATION_NAMES + _END_NAMES + _EPOCH_NAMES + ("", "index")
        name = self._names[column] if column < len(self._names) else ""
        return any(re.fullmatch(pattern, name) for pattern in patterns)

    def _holds_words(self, column: int) -> bool:
        stages = {stage_of_word(text) for text in {_cell(row, column) for row in self.rows}}
        # "M" and "n/a" occur in any table.
        return bool(stages - {None, *UNUSABLE})

    def _is_data(self, row: Row) -> bool:
        cells = [cell.strip() for cell in row.cells if cell.strip()]
        if not cells or [cell.strip() for cell in row.cells] == ["", "0"]:  # pandas' header
            return False
        # An unknown label at the top must not pass for a title, or all the rest would move up.
        if len(cells) == 1 and (
            len(cells[0]) < 3 or sum(other.cells == row.cells for other in self._text.head) > 1
        ):
            return True
        if self._text.number(cells[0]) is not None or clock_seconds(cells[0]) is not None:
            return True
        # A header can hold stage words too, as the names of probabilities.
        is_header = any(re.search("stage$|onset|epoch|^time", cell, re.I) for cell in cells)
        return not is_header and any(self._vocabulary.stage(cell) for cell in cells)


def _check_seconds(onsets: list[float], durations: list[float]) -> None:
    """Onsets in milliseconds, samples or hours would otherwise misplace every stage."""
    steps = [later - earlier for earlier, later in pairwise(onsets) if later > earlier]
    if len(steps) < 10:
        return
    step, duration = median(steps), median(durations)
    if step < 0.9 or (step >= 50 * duration > 0) or min(steps) >= 1000:
        raise InputError(
            f"Its onsets are {step:g} apart, which cannot be seconds. Give them in seconds, "
            'or name their unit in the header, as in "onset (ms)".'
        )


def _cell(row: Row, column: int) -> str:
    return row.cells[column].strip() if column < len(row.cells) else ""
