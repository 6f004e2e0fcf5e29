"""The work of `rtstage stage`: one recording as it goes, or several side by side."""

import logging
import os
import signal
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from rtstage.classify.chain import merge_matrix
from rtstage.classify.model import load_model
from rtstage.errors import InputError
from rtstage.files.exports import FORMATS, Staged, check_export, export
from rtstage.files.recording import NIGHT_SIGNAL, check_rate_option, open_recording, signal_file
from rtstage.files.units import check_unit_options
from rtstage.notices import held_notices, printable
from rtstage.offline import stage_recording, stager_for
from rtstage.outputs.lines import json_line, plain_line
from rtstage.outputs.night_folder.reader import EPOCHS_FILE, EVENTS_FILE, METADATA_FILE
from rtstage.result import Result
from rtstage.stages import UNUSABLE

logger = logging.getLogger(__name__)

_MOST_WORKERS = 8  # each takes about 200 MB


@dataclass(frozen=True)
class Settings:
    channel: str | None
    unit: str | None
    scale: float | None
    rate: float | None
    model: str
    classes: int | None


@dataclass(frozen=True)
class _Job:
    source: Path
    target: Path | None
    inputs: Sequence[Path]
    settings: Settings
    as_json: bool


@dataclass
class _Outcome:
    status: int = 0
    lines: list[str] = field(default_factory=list)
    notices: list[tuple[int, str]] = field(default_factory=list)  # level and text


def stage_files(
    sources: list[Path],
    settings: Settings,
    *,
    out: str | None,
    file_format: str | None,
    as_json: bool,
) -> int:
    """Print or export each recording's stages, and return the exit status."""
    check_unit_options(settings.unit, settings.scale)
    check_rate_option(settings.rate)
    sources = list(dict.fromkeys(sources))
    inputs = [*map(signal_file, sources), Path(settings.model)]
    inputs += [
        path / name for path in sources for name in (METADATA_FILE, EPOCHS_FILE, EVENTS_FILE)
    ]
    targets = _targets(sources, out, file_format)
    for target in filter(None, targets):
        check_export(target, inputs=inputs)
    jobs = [
        _Job(source, target, inputs, settings, as_json)
        for source, target in zip(sources, targets, strict=True)
    ]
    merge_matrix(load_model(settings.model), settings.classes)  # one refusal, not one a file
    if len(jobs) > 1:
        return _run_in_parallel(jobs)
    for line in _run(jobs[0], name=None):
        print(line, flush=True)
    return 0


def _targets(sources: list[Path], out: str | None, file_format: str | None) -> list[Path | None]:
    extension = (file_format or "csv").lower().removeprefix(".")
    if extension not in FORMATS:
        raise InputError(f'--format is one of {", ".join(FORMATS)}, not "{file_format}".')
    if out is None:
        if file_format is not None:
            raise InputError("--format needs --out, the folder to write to.")
        return [None] * len(sources)
    path = Path(out).expanduser()
    named = path.suffix.lower().removeprefix(".")
    if not (path.is_dir() or out.endswith(("/", os.sep))):
        if len(sources) > 1 and named in FORMATS:
            raise InputError(
                f"With several recordings --out is a folder, not a file such as {out}. "
                f"Give a folder and --format {named}."
            )
        if len(sources) == 1 and (file_format is None or named == extension):
            return [path]
        if named in FORMATS:
            raise InputError(f"--format {extension} does not match the extension of {out}.")
    ending = "_desc-rtstage_events.tsv" if extension == "tsv" else f".stages.{extension}"
    return [path / f"{name}{ending}" for name in _distinct_names(sources)]


def _distinct_names(sources: list[Path]) -> list[str]:
    """Each one's stem, with as much of its folder and extension as tells it from the others."""
    choices = []
    for number, source in enumerate(map(Path.absolute, sources), 1):
        path = source.parent if source.name == NIGHT_SIGNAL else source
        stem = path.name if path.is_dir() else path.stem.removesuffix("_eeg")
        choices.append([stem, f"{path.parent.name}_{stem}", path.name, f"{stem}_{number}"])
    uses = Counter(name for names in choices for name in {name.casefold() for name in names})
    return [next((n for n in names if uses[n.casefold()] == 1), names[-1]) for names in choices]


def _run(job: _Job, name: str | None) -> Iterator[str]:
    """Stage and export one recording, yielding the lines to print."""
    settings = job.settings
    recording = open_recording(
        job.source,
        channel=settings.channel,
        unit=settings.unit,
        scale=settings.scale,
        rate=settings.rate,
    )
    stager = stager_for(recording, load_model(settings.model), settings.classes)
    staging = stage_recording(recording, stager)
    logger.info("%s: Taking %s.", job.source, recording.describe())
    results = []
    for result in staging:
        results.append(result)
        if job.as_json:
            yield json_line(result, recording=name)
        elif job.target is None:
            yield plain_line(result)
    if job.target is not None:
        export(Staged(results, recording.channel, stager.model_name), job.target, inputs=job.inputs)
    written = "" if job.target is None else f" Wrote {job.target}."
    logger.info("%s: %s.%s", job.source, _summary(results, stager.classes), written)
    if all(result.stage in UNUSABLE for result in results):
        logger.warning(
            "%s: No epoch was usable. Try another --channel, or check --unit and --rate.",
            job.source,
        )


def _summary(results: list[Result], classes: tuple[str, ...]) -> str:
    counts = Counter(result.stage for result in results)
    parts = ", ".join(f"{stage} {counts[stage]}" for stage in classes + UNUSABLE if counts[stage])
    return f"{len(results)} epoch{'s' * (len(results) > 1)} ({parts})"


@contextmanager
def _outcomes(jobs: list[_Job]) -> Iterator[Iterator[_Outcome]]:
    """The jobs' outcomes in order, from workers that end when the block does."""
    import joblib

    workers = min(len(jobs), joblib.cpu_count(), _MOST_WORKERS)
    # The workers inherit this, so that Ctrl-C reaches only this process.
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        outcomes = joblib.Parallel(workers, return_as="generator", batch_size=1)(
            joblib.delayed(_run_apart)(job) for job in jobs
        )
    finally:
        signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield outcomes
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib's, about the cancelled jobs
            outcomes.close()


def _run_in_parallel(jobs: list[_Job]) -> int:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    statuses = []
    progress = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True, soft_wrap=True),
        disable=not sys.stderr.isatty(),
        redirect_stdout=sys.stdout.isatty(),  # piped results must stay on stdout
        transient=True,
    )
    with _outcomes(jobs) as outcomes, progress:
        task = progress.add_task("Staging", total=len(jobs))
        for job, outcome in zip(jobs, outcomes, strict=True):
            for level, text in outcome.notices:
                named = text.startswith(str(job.source))
                logger.log(level, "%s", text if named else f"{job.source}: {text}")
            if outcome.lines and not job.as_json:
                print("#", printable(str(job.source)))
            for line in outcome.lines:
                print(line, flush=True)
            statuses.append(outcome.status)
            progress.advance(task)
    if any(statuses):
        failed = [str(job.source) for job, status in zip(jobs, statuses, strict=True) if status]
        logger.warning("%d of %d not staged: %s", len(failed), len(jobs), ", ".join(failed))
    return min(filter(None, statuses), default=0)


def _run_apart(job: _Job) -> _Outcome:
    outcome = _Outcome()
    with held_notices() as records:
        try:
            outcome.lines = list(_run(job, name=str(job.source)))
        except Exception as error:  # one bad file must not stop the rest
            outcome.status = 2 if isinstance(error, InputError) else 1
            logger.warning("%s", error if isinstance(error, InputError | OSError) else repr(error))
    outcome.notices = [(record.levelno, record.getMessage()) for record in records]
    return outcome
