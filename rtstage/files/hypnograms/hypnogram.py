"""Any hypnogram, recognised by its content, and its alignment with a recording."""

import json
import logging
import math
import os
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from rtstage.core.errors import InputError
from rtstage.core.stages import UNSCORED
from rtstage.files.edf import EdfFile, is_edf
from rtstage.files.hypnograms.labels import Vocabulary, code_of
from rtstage.files.hypnograms.table import Entry, Scoring, read_scoring_table
from rtstage.files.night_folder.layout import EPOCHS_FILE
from rtstage.files.reading import check_length, first_bytes, reading
from rtstage.files.text.clock import DAY_S
from rtstage.files.text.decoding import read_lines

logger = logging.getLogger(__name__)

_USUAL_LINE_S = (30, 20, 5, 1, 10, 60)
_SLACK_S = 60  # scorers often leave off the last epoch or two

Span = tuple[float, float, str]  # onset, end, stage


@dataclass(frozen=True)
class Hypnogram:
    """A night's stages, as finely as the file has them.

    Attributes:
        spans: In seconds where `timed`, and otherwise in lines.
        line_seconds: What a line covers, if the user or a preset has said.
        start: The clock time of onset 0, where the file has one.
    """

    path: Path
    spans: list[Span]
    timed: bool
    line_seconds: float | None = None
    start: datetime | None = None

    def per_epoch(
        self,
        epoch_seconds: float,
        recording_seconds: float | None = None,
        recording_start: datetime | None = None,
    ) -> list[str]:
        """The stage that covers most of each epoch, and UNS for an epoch not half scored.

        With `recording_seconds` there is exactly one for each whole epoch of the recording.
        """
        step = 1.0 if self.timed else self._line_length(epoch_seconds, recording_seconds)
        shift = self._shift(recording_start, recording_seconds)
        spans = [(a * step + shift, b * step + shift, stage) for a, b, stage in self.spans]
        if recording_seconds is None:
            count = max(int(max(end for _, end, _ in spans) / epoch_seconds + 0.5), 0)
        else:
            count = int(recording_seconds / epoch_seconds + 1e-9)
            self._compare_lengths(spans, recording_seconds)

        covered: list[dict[str, float]] = [defaultdict(float) for _ in range(count)]
        for onset, end, stage in spans:
            first, last = onset / epoch_seconds, end / epoch_seconds
            for epoch in range(max(int(first), 0), min(math.ceil(last), count)):
                covered[epoch][stage] += min(last, epoch + 1) - max(first, epoch)
        return [
            max(shares, key=lambda stage: round(shares[stage], 9))
            if sum(shares.values()) > 0.5 - 1e-9
            else UNSCORED
            for shares in covered
        ]

    def _line_length(self, epoch_seconds: float, recording_seconds: float | None) -> float:
        lines = self.spans[-1][1]
        lengths = (self.line_seconds,) if self.line_seconds else (*_USUAL_LINE_S, epoch_seconds)
        if recording_seconds is None:
            return lengths[0]
        nearest = min(lengths, key=lambda length: abs(lines * length - recording_seconds))
        excess = lines * nearest - recording_seconds
        if abs(excess) <= _SLACK_S or (self.line_seconds and excess < 0):
            if nearest != lengths[0]:
                logger.info("%s: Going by its length, each line covers %g s.", self.path, nearest)
            return nearest
        advice = (
            "Check the length of a line, and that the two belong together."
            if excess > 0
            else f"If they start together, give --line-seconds {nearest:g}; if not, add onsets."
        )
        raise InputError(
            f"{self.path}: Its {lines:g} lines, at {nearest:g} s each, cover {lines * nearest:g} s,"
            f" but the recording lasts {recording_seconds:g} s. {advice}"
        )

    def _shift(self, recording_start: datetime | None, recording_seconds: float | None) -> float:
        if self.start is None or recording_start is None:
            return 0.0
        if self.start.tzinfo and recording_start.tzinfo:
            shift = (self.start - recording_start).total_seconds()
        else:
            wall_clocks = self.start.replace(tzinfo=None), recording_start.replace(tzinfo=None)
            shift = (wall_clocks[0] - wall_clocks[1]).total_seconds()
        if -DAY_S / 2 <= shift < max(DAY_S / 2, recording_seconds or 0):
            return shift
        # Anonymising often moves the date of one file and not of the other.
        if self.start.date() != datetime.min.date():
            logger.warning(
                "%s: It starts at %s and the recording at %s; aligning them by the time of day.",
                self.path,
                self.start,
                recording_start,
            )
        return (shift + DAY_S / 2) % DAY_S - DAY_S / 2

    def _compare_lengths(self, spans: list[Span], recording_seconds: float) -> None:
        scored = [span for span in spans if span[2] != UNSCORED] or spans
        first, last = scored[0][0], max(end for _, end, _ in scored)
        lengths = (
            f"{self.path}: It scores from {first:g} to {last:g} s, "
            f"and the recording lasts {recording_seconds:g} s."
        )
        if last <= 0 or first >= recording_seconds:
            raise InputError(f"{lengths} Check that the two belong together.")
        if first < -_SLACK_S or last > recording_seconds + _SLACK_S:
            logger.warning("%s What lies outside the recording is left out.", lengths)
        elif spans[0][0] > _SLACK_S or spans[-1][1] < recording_seconds - _SLACK_S:
            logger.info("%s The rest counts as unscored.", lengths)


def read_hypnogram(
    path: str | os.PathLike[str],
    *,
    codes: str | None = None,
    column: str | None = None,
    line_seconds: float | None = None,
) -> Hypnogram:
    """Read a hypnogram, or a night folder's stages. The options are those of the command line."""
    if line_seconds is not None and not 0 < line_seconds <= 3600:
        raise InputError(f"--line-seconds must be above 0 and at most 3600, not {line_seconds:g}.")
    vocabulary = Vocabulary(codes)
    line_seconds = line_seconds or vocabulary.line_seconds
    file = Path(path) / EPOCHS_FILE if (Path(path) / EPOCHS_FILE).exists() else Path(path)
    with reading(file):
        if is_edf(first_bytes(file)):
            scoring = _read_annotations(file)
        elif next(read_lines(file), (0, ""))[1].startswith("{"):
            scoring = _read_json_lines(file)
        else:
            scoring = read_scoring_table(file, vocabulary, column)
        spans = _spans(file, scoring, vocabulary, line_seconds)
        if scoring.timed:
            check_length(max(end for _, end, _ in spans) - min(spans[0][0], 0))
        return Hypnogram(file, spans, scoring.timed, line_seconds, scoring.start)


def _read_annotations(path: Path) -> Scoring:
    edf = EdfFile(path)
    entries = [
        Entry(f"The annotation at {onset_s:g} s", onset_s, duration_s, text)
        for onset_s, duration_s, text in edf.annotations()
    ]
    return Scoring(entries, timed=True, start=edf.start, has_events=True)


def _read_json_lines(path: Path) -> Scoring:
    entries = []
    lines = list(read_lines(path))
    for number, line in lines:
        try:
            epoch = json.loads(line)
            if not epoch.get("provisional"):
                onset_s, duration_s = float(epoch["onset"]), float(epoch["duration"])
                entries.append(Entry(f"Line {number}", onset_s, duration_s, str(epoch["stage"])))
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            if not entries or number != lines[-1][0] or line.endswith("}"):
                raise InputError(
                    f'Line {number} is no JSON object with "onset", "duration" and "stage".'
                ) from error
            logger.warning("%s: The last line is cut short, and is left out.", path)
    return Scoring(entries, timed=True)


def _spans(
    path: Path, scoring: Scoring, vocabulary: Vocabulary, line_seconds: float | None
) -> list[Span]:
    vocabulary.learn_from(entry.text for entry in scoring.entries)
    stage_of = {text: vocabulary.stage(text) for text in {entry.text for entry in scoring.entries}}
    staged: list[tuple[Entry, str]] = []
    others: list[Entry] = []
    for entry in scoring.entries:
        if not (math.isfinite(entry.onset) and 0 <= entry.duration < math.inf):
            raise InputError(f"{entry.place} has an impossible onset or duration.")
        if (stage := stage_of[entry.text]) is not None:
            staged.append((entry, stage))
        elif scoring.timed and entry.text.casefold().startswith("lights"):
            continue
        elif scoring.has_events and code_of(entry.text) is None:
            others.append(entry)
        else:
            raise vocabulary.refusal(entry.text, entry.place)
    if not staged:
        raise InputError("It holds no sleep stages.")
    if others:
        texts = list(dict.fromkeys(f'"{entry.text[:40]}"' for entry in others))
        logger.warning(
            "%s: Passing over %d entries that are no stage: %s%s. %s is the first.",
            *(path, len(others), ", ".join(texts[:5]), ", ..." * (len(texts) > 5), others[0].place),
        )

    staged.sort(key=lambda pair: pair[0].onset)
    onsets = [entry.onset for entry, _ in staged]
    steps = {round(b - a, 3) for a, b in pairwise(onsets)}
    last_s = line_seconds or min((steps - {0}) | {_USUAL_LINE_S[0]})
    spans: list[Span] = []
    for (entry, stage), following in zip(staged, [*onsets[1:], onsets[-1] + last_s], strict=True):
        if spans and entry.onset == spans[-1][0] and stage != spans[-1][2]:
            raise InputError(
                f"{entry.place} gives a second stage for the same time. "
                "Keep one night and one scorer in a file."
            )
        end = entry.onset + entry.duration if entry.duration else following
        spans.append((entry.onset, end, stage))
    return spans
