"""The work of `rtstage train`."""

import logging
from collections.abc import Sequence
from pathlib import Path

from rtstage.errors import InputError
from rtstage.files.atomic import atomic_write, check_target
from rtstage.files.tables import Table
from rtstage.training.data.loading import load_tables, summary
from rtstage.training.data.source import Source, inputs_of
from rtstage.training.plan import Choices, Plan
from rtstage.training.progress import progress_bar

logger = logging.getLogger(__name__)


def train_model(sources: Sequence[Source], choices: Choices, *, out: Path) -> None:
    plan = Plan(choices, sources)
    check_target(out, inputs=[*inputs_of(sources), *map(Path, filter(None, [choices.adapt]))])

    def check(table: Table) -> None:
        plan.needs.check(table)
        if not table.usable.any():
            raise InputError("No epoch is usable. Check --channel, --unit and --rate.")

    loaded = load_tables(
        sources, sets=plan.needs.sets, epoch_seconds=plan.needs.epoch_seconds, check=check
    )
    tables = list(loaded.tables.values())
    plan.review(tables)
    logger.info("Training on %s: %s.", summary(tables, len(loaded.skipped)), plan.name)
    with progress_bar("Training") as bar:
        model = plan.fit(tables, lambda doing: bar.say(f"Training: {doing}"))
    with atomic_write(out) as partial, partial.open("wb") as file:
        model.write(file)
    logger.info(
        "Wrote %s: %s from %d features. Give it to any command as --model.",
        *(out, ", ".join(model.classes), len(model.columns)),
    )
