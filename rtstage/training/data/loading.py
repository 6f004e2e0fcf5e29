"""Reads or extracts many nights, in parallel. One that cannot be used is reported and skipped."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import joblib
import numpy as np

from rtstage.errors import InputError
from rtstage.files.hypnogram import read_hypnogram
from rtstage.files.recording import Recording, open_recording
from rtstage.files.tables import Table, read_table
from rtstage.notices import held_notices
from rtstage.stages import UNUSABLE
from rtstage.training.data.cache import Cache, Extracted, cache_key
from rtstage.training.data.source import Source
from rtstage.training.extract import extract_table
from rtstage.training.progress import progress_bar

logger = logging.getLogger(__name__)

_MOST_WORKERS = 8  # each takes about 200 MB
_WAKE_KEPT_S = 30 * 60
_REASONS_SHOWN = 3


class Loaded(NamedTuple):
    tables: dict[Source, Table]  # at least one, in the order given
    skipped: dict[Source, str]  # and why


def load_tables(
    sources: Sequence[Source],
    *,
    sets: tuple[str, ...],
    epoch_seconds: int,
    check: Callable[[Table], None] | None = None,
) -> Loaded:
    """With `check`, which raises InputError for an unfit table, nights must also be scored."""
    outcomes: dict[Source, Table | str] = {}
    if check is not None:
        unscored = [source for source in sources if not (source.is_table or source.hypnogram)]
        outcomes = {s: _lacks_hypnogram(s, is_alone=len(sources) == 1) for s in unscored}
    wanted = [source for source in sources if source not in outcomes]
    with progress_bar("Reading nights", len(wanted)) as bar:
        for source, outcome in _read_all(wanted, sets, epoch_seconds):
            outcomes[source] = (
                outcome if isinstance(outcome, str) else _accept(source, outcome, check)
            )
            bar.advance()
    tables = {s: table for s in sources if isinstance(table := outcomes[s], Table)}
    skipped = {s: reason for s in sources if isinstance(reason := outcomes[s], str)}
    if not tables:
        raise InputError(_nothing_left(list(skipped.values())))
    for source, reason in skipped.items():
        logger.warning("Skipping %s. %s", source.name, reason)
    _note_idle_options(tables)
    return Loaded(_without_copies(tables) if check else tables, skipped)


def summary(tables: Sequence[Table], skipped: int) -> str:
    people = len({table.subject for table in tables})
    epochs = sum(int(np.isin(table.stages, UNUSABLE, invert=True).sum()) for table in tables)
    return (
        f"{len(tables)} night{'s' * (len(tables) > 1)} of {people} "
        f"{'people' if people > 1 else 'person'}, with {epochs:,} scored epochs of "
        f"{tables[0].epoch_seconds} s" + f" ({skipped} more skipped)" * bool(skipped)
    )


def _read_all(
    sources: Sequence[Source], sets: tuple[str, ...], epoch_seconds: int
) -> Iterator[tuple[Source, Extracted | str]]:
    """Each night, or what is wrong with it. Workers start only for what the cache lacks."""
    cache = Cache()
    pending: dict[Source, str] = {}
    for source in sources:
        try:
            if source.is_table:
                yield source, Extracted(read_table(source.path), [])
            elif cached := cache.get(key := cache_key(source, sets, epoch_seconds)):
                yield source, cached
            else:
                pending[source] = key
        except InputError as error:
            yield source, str(error)
    workers = max(min(len(pending), joblib.cpu_count(), _MOST_WORKERS), 1)
    outcomes = joblib.Parallel(workers, return_as="generator", batch_size=1)(
        joblib.delayed(_extract_apart)(source, sets, epoch_seconds) for source in pending
    )
    try:
        for outcome, (source, key) in zip(outcomes, pending.items(), strict=True):
            if not isinstance(outcome, str):
                cache.put(key, outcome)
            yield source, outcome
    finally:
        with warnings.catch_warnings(action="ignore"):  # after Ctrl-C, joblib warns of lost work
            outcomes.close()


def _extract_apart(source: Source, sets: tuple[str, ...], epoch_seconds: int) -> Extracted | str:
    with held_notices() as records:
        try:
            table = _extract(source, sets, epoch_seconds)
        except InputError as error:
            return str(error)
        except Exception as error:  # whatever one night does, the others go on
            return f"{source.path}: {error!r}"
    return Extracted(table, [(record.levelno, record.getMessage()) for record in records])


def _extract(source: Source, sets: tuple[str, ...], epoch_seconds: int) -> Table:
    how = source.reading
    hypnogram = None
    if source.hypnogram is not None:
        hypnogram = read_hypnogram(
            source.hypnogram, codes=how.codes, column=how.column, line_seconds=how.line_seconds
        )
    recording = _open(source)
    table = extract_table(recording, sets=sets, epoch_seconds=epoch_seconds, hypnogram=hypnogram)
    logger.info("%s: Taking %s.", source.path, recording.describe())
    asleep = np.flatnonzero(np.isin(table.stages, ("W", *UNUSABLE), invert=True))
    if source.trim_wake and len(asleep):
        margin = _WAKE_KEPT_S // epoch_seconds
        return table.cut(max(int(asleep[0]) - margin, 0), int(asleep[-1]) + 1 + margin)
    return table


def _open(source: Source) -> Recording:
    how = source.reading
    return open_recording(
        source.path, channel=how.channel, unit=how.unit, scale=how.scale, rate=how.rate
    )


def _accept(
    source: Source, extracted: Extracted, check: Callable[[Table], None] | None
) -> Table | str:
    for level, text in extracted.notices:
        is_named = any(text.startswith(str(path)) for path in (source.path, *source.files))
        logger.log(level, "%s", text if is_named else f"{source.path}: {text}")
    subject = source.subject or extracted.table.subject
    table = replace(extracted.table, name=source.name, subject=subject)
    if check is not None:
        if np.isin(table.stages, UNUSABLE).all():
            return f"{source.path}: None of its epochs is scored."
        try:
            check(table)
        except InputError as error:
            return str(error)
    return table


def _lacks_hypnogram(source: Source, *, is_alone: bool) -> str:
    if is_alone or not source.path.exists():  # it may be no recording at all
        try:
            _open(source)
        except InputError as error:
            return str(error)
    return (
        f"{source.path}: No hypnogram goes with it. Put {source.path.stem}.hypnogram.txt beside "
        "it, give --hypnogram, or list both in a CSV manifest."
    )


def _nothing_left(reasons: list[str]) -> str:
    if len(reasons) == 1:
        return reasons[0]
    rest = len(reasons) - _REASONS_SHOWN
    # Advice of several lines, such as the list of --codes, need not be repeated.
    shown = [reason.partition("\n")[0] for reason in reasons[:_REASONS_SHOWN]]
    shown[-1] = reasons[len(shown) - 1]
    more = [f"And {rest} more."] * (rest > 0)
    return "\n".join([f"None of the {len(reasons)} nights can be used.", *shown, *more])


def _note_idle_options(tables: dict[Source, Table]) -> None:
    hows = [source.reading for source in tables if source.is_table]
    if any(how.channel or how.unit or how.scale or how.rate for how in hows):
        logger.warning("--channel, --unit, --scale and --rate have no effect on feature tables.")


def _without_copies(tables: dict[Source, Table]) -> dict[Source, Table]:
    """A copy would weigh double, and under another name could be scored by its own model."""
    kept: dict[Source, Table] = {}
    for source, table in tables.items():
        if original := next((s for s, t in kept.items() if _is_same_night(table, t)), None):
            logger.info(
                "%s is the same night as %s, which counts once.", source.path, original.path
            )
        else:
            kept[source] = table
    return kept


def _is_same_night(table: Table, other: Table) -> bool:
    if len(table.features) != len(other.features) or not table.usable.any():
        return False
    # A table that was made elsewhere has other values than its recording gives here.
    channels = {t.channel.removeprefix("EEG ") for t in (table, other)}
    if table.names != other.names and table.subject == other.subject and len(channels) == 1:
        return np.array_equal(table.stages, other.stages)
    shared = [name for name in table.names if name in other.names]
    values, others = (
        t.features[:, [t.names.index(name) for name in shared]] for t in (table, other)
    )
    return bool(shared) and np.array_equal(values, others, equal_nan=True)
