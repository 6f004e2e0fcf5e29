"""The work of `rtstage features`."""

import logging
from collections.abc import Sequence
from pathlib import Path

from rtstage.errors import InputError
from rtstage.features.sets import STANDARD_SETS
from rtstage.files.atomic import check_target
from rtstage.files.tables import write_table
from rtstage.training.data.loading import load_tables
from rtstage.training.data.source import TABLE_SUFFIX, Source, inputs_of
from rtstage.training.extract import USUAL_EPOCH_SECONDS, check_epoch_seconds, parse_sets

logger = logging.getLogger(__name__)


def write_features(
    sources: Sequence[Source], *, features: str | None, epoch: int | None, out: Path
) -> int:
    """Write a table for each recording, and return the exit status."""
    sets = STANDARD_SETS if features is None else parse_sets(features)
    epoch_seconds = USUAL_EPOCH_SECONDS if epoch is None else epoch
    check_epoch_seconds(epoch_seconds)
    recordings = [source for source in sources if not source.is_table]
    if not recordings:
        raise InputError(f"{sources[0].path}: It is a feature table already. Name a recording.")
    if out.suffix.lower() == TABLE_SUFFIX and not out.is_dir():
        raise InputError(f"--out is a folder, not a file such as {out}. Each night gets a table.")
    targets = {source: out / f"{source.name}{TABLE_SUFFIX}" for source in recordings}
    inputs = inputs_of(recordings)
    for target in targets.values():
        check_target(target, inputs=inputs)
    loaded = load_tables(recordings, sets=sets, epoch_seconds=epoch_seconds)
    for source, table in loaded.tables.items():
        write_table(table, targets[source])
        stages = f"stages from {source.hypnogram.name}" if source.hypnogram else "no hypnogram"
        logger.info("Wrote %s: %s epochs, %s.", targets[source], f"{len(table.stages):,}", stages)
    return 2 if loaded.skipped else 0
