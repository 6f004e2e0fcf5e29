"""A night's stages in the formats that other tools read."""

import csv
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import edfio

from rtstage.core.errors import InputError
from rtstage.core.result import Result
from rtstage.core.stages import ARTEFACT, UNSCORED
from rtstage.core.version import __version__
from rtstage.files.atomic import atomic_write, check_target

# The texts of the EDF+ standard, where they are not "Sleep stage" and our own word.
_EDF_TEXTS = {f"S{n}": f"Sleep stage {n}" for n in range(1, 5)} | {
    "REM": "Sleep stage R",
    "NREM": "Sleep stage N",
    UNSCORED: "Sleep stage ?",
    ARTEFACT: "Artefact",
}
_MEANINGS = {
    "W": "Wake",
    "REM": "REM sleep",
    "NREM": "Non-REM sleep",
    "LIGHT": "N1 or N2 sleep",
    "DEEP": "N3 sleep",
    "SLEEP": "Any stage of sleep",
    ARTEFACT: "The signal is unusable",
    UNSCORED: "There is no signal",
}


@dataclass(frozen=True)
class Staged:
    results: Sequence[Result]  # at least one
    channel: str
    model: str


def check_export(target: Path, *, inputs: Sequence[Path]) -> None:
    """Refuse what `export` would refuse, before the staging is done."""
    if _format(target) not in FORMATS:
        known = ", ".join(f".{name}" for name in FORMATS)
        raise InputError(f"The extension of {target} must name a format: {known}.")
    check_target(target, inputs=inputs)
    if _format(target) == "tsv":
        check_target(target.with_suffix(".json"), inputs=inputs)


def export(staged: Staged, target: Path, *, inputs: Sequence[Path]) -> None:
    """Write the format that the target's extension names."""
    check_export(target, inputs=inputs)
    with atomic_write(target) as partial:
        FORMATS[_format(target)](staged, partial)
        if _format(target) == "tsv":
            with atomic_write(target.with_suffix(".json")) as sidecar:
                _write_lines(sidecar, [json.dumps(_sidecar(staged), indent=2)])


def spreadsheet_text(text: str) -> str:
    """Marked as text, unless it starts with a letter: "=A1" is a formula, and "1-2" a date."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return printable if printable[:1].isalpha() else f"'{printable}"


def _format(target: Path) -> str:
    return target.suffix.removeprefix(".").lower()


def _write_csv(staged: Staged, path: Path) -> None:
    rows = [
        {
            **{key: fields[key] for key in ("epoch", "onset", "duration", "stage")},
            **_details(fields),
            "time": fields.get("time", ""),
            "channel": spreadsheet_text(staged.channel),
        }
        for fields in map(Result.to_dict, staged.results)
    ]
    _write_rows(path, rows, ",")


def _write_events(staged: Staged, path: Path) -> None:
    rows = [
        {"onset": fields["onset"], "duration": fields["duration"], "trial_type": fields["stage"]}
        | {key: "n/a" if value == "" else value for key, value in _details(fields).items()}
        for fields in map(Result.to_dict, staged.results)
    ]
    _write_rows(path, rows, "\t")


def _details(fields: dict[str, Any]) -> dict[str, Any]:
    probabilities = {f"p_{stage}": p for stage, p in fields["probabilities"].items()}
    return probabilities | {"quality": fields["quality"], "flags": " ".join(fields["flags"])}


def _sidecar(staged: Staged) -> dict[str, Any]:
    classes = list(staged.results[0].probabilities)
    return {
        "onset": {"Description": "Start of the epoch, from the first sample", "Units": "s"},
        "duration": {"Description": "Length of the epoch", "Units": "s"},
        "trial_type": {
            "LongName": "Sleep stage",
            "Description": f"Scored automatically by rtstage {__version__}, with the model "
            f"{staged.model}, from channel {staged.channel}",
            "Levels": {
                stage: _MEANINGS.get(stage, f"Stage {stage} sleep")
                for stage in (*classes, ARTEFACT, UNSCORED)
            },
        },
        **{f"p_{stage}": {"Description": f"Probability of {stage}"} for stage in classes},
        "quality": {"Description": "Usable share of the epoch, from 0 to 1"},
        "flags": {"Description": "Faults seen in the epoch", "Delimiter": " "},
    }


def _write_annotations(staged: Staged, path: Path) -> None:
    annotations = []
    for stage, group in groupby(staged.results, key=lambda result: result.stage):
        run = list(group)
        text = _EDF_TEXTS.get(stage, f"Sleep stage {stage}")
        duration_s = run[-1].onset + run[-1].duration - run[0].onset
        annotations.append(edfio.EdfAnnotation(run[0].onset, duration_s, text))
    start = staged.results[0].time
    if start is None or not 1985 <= start.year <= 2084:  # the years that EDF can express
        edf = edfio.Edf([], annotations=annotations)
    else:
        dated = edfio.Recording(startdate=start.date())
        edf = edfio.Edf([], annotations=annotations, recording=dated, starttime=start.time())
    edf.write(path)


def _write_json_lines(staged: Staged, path: Path) -> None:
    _write_lines(path, [json.dumps(result.to_dict()) for result in staged.results])


def _write_labels(staged: Staged, path: Path) -> None:
    _write_lines(path, [result.stage for result in staged.results])


def _write_lines(path: Path, lines: list[str]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", newline="")


def _write_rows(path: Path, rows: list[dict[str, Any]], separator: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=separator, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


FORMATS: dict[str, Callable[[Staged, Path], None]] = {
    "csv": _write_csv,
    "tsv": _write_events,
    "edf": _write_annotations,
    "jsonl": _write_json_lines,
    "txt": _write_labels,
}
