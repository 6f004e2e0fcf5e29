"""The work of `rtstage evaluate`."""

import csv
import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rtstage.classify.chain import merge_matrix
from rtstage.classify.model import Model, load_model
from rtstage.errors import InputError
from rtstage.files.atomic import atomic_write, check_target
from rtstage.files.exports import spreadsheet_text
from rtstage.files.tables import Table
from rtstage.training.data.loading import load_tables, summary
from rtstage.training.data.source import Source, inputs_of
from rtstage.training.evaluation.figures import Figures, figures_of
from rtstage.training.evaluation.importance import Importance
from rtstage.training.evaluation.listings import as_text, leak_warning
from rtstage.training.evaluation.scored import ScoredNight, score_night
from rtstage.training.folds import Fold, fit_folds, split_subjects
from rtstage.training.plan import Choices, Needs, Plan
from rtstage.training.progress import Bar, progress_bar

logger = logging.getLogger(__name__)


class Targets(NamedTuple):
    predictions: Path | None
    page: Path | None
    as_json: bool


class _OneModel:
    folds = None

    def __init__(self, name: str, choices: Choices) -> None:
        design = choices.given(
            "recipe", "features", "transforms", "classifier", "smoother", "epoch", "adapt"
        )
        if design:
            raise InputError(f"{design[0]} says how to train, so it needs --folds and no --model.")
        self._model = load_model(name)
        self.name = self._model.name
        self.needs = Needs.of(self._model, merge_matrix(self._model, choices.classes)[0])

    def models(self, tables: Sequence[Table], bar: Bar) -> Iterator[Fold]:
        yield Fold(self._model, list(range(len(tables))))


class _CrossValidation:
    def __init__(self, folds: int, choices: Choices, sources: Sequence[Source]) -> None:
        self._plan = Plan(choices, sources)
        self.folds, self.name, self.needs = folds, self._plan.name, self._plan.needs
        # Before the long work, as far as it can be known: a table has yet to name its person.
        if folds < 2 or not any(source.is_table for source in sources):
            split_subjects([source.subject or source.name for source in sources], folds)

    def models(self, tables: Sequence[Table], bar: Bar) -> Iterator[Fold]:
        self._plan.review(tables)
        numbers = iter(range(1, self.folds + 1))

        def fit(training: Sequence[Table]) -> Model:
            fold = f"Fold {next(numbers)} of {self.folds}"
            return self._plan.fit(training, lambda doing: bar.say(f"{fold}: {doing}"))

        return fit_folds(tables, self.folds, fit)


def evaluate_sources(
    by_channel: Sequence[Sequence[Source]],
    choices: Choices,
    targets: Targets,
    *,
    model: str | None,
    folds: int | None,
) -> None:
    """`by_channel` has the nights once for each channel to compare."""
    if model is not None and folds is not None:
        raise InputError("--model scores a model, and --folds trains new ones. Give one of them.")
    method = (
        _OneModel("default" if model is None else model, choices)
        if folds is None
        else _CrossValidation(folds, choices, by_channel[0])
    )
    inputs = [path for sources in by_channel for path in inputs_of(sources)]
    _check_targets(targets, [*inputs, *(Path(name) for name in (model, choices.adapt) if name)])

    channel_tables, skipped = _load(by_channel, method.needs)
    logger.info("Scoring %s.", summary(channel_tables[0], len(skipped)))
    results = [_evaluate(method, tables, choices.seed) for tables in channel_tables]
    figures = results[0][0] | {"skipped": skipped}
    if len(results) > 1:
        figures["channels"] = [own for own, _ in results]
    if warning := leak_warning(figures):
        logger.warning("%s", warning)

    # The files come first: a reader such as `head` may close the output.
    if targets.predictions is not None:
        _write_predictions([nights for _, nights in results], targets.predictions)
    if targets.page is not None:
        from rtstage.training.evaluation.document import write_document

        write_document(figures, results[0][1], targets.page)
    print(json.dumps(figures, allow_nan=False) if targets.as_json else as_text(figures), flush=True)
    for path in filter(None, (targets.predictions, targets.page)):
        logger.info("Wrote %s.", path)


def _check_targets(targets: Targets, inputs: list[Path]) -> None:
    if targets.predictions is not None:
        check_target(targets.predictions, inputs=inputs)
    if targets.page is not None:
        from rtstage.outputs.page import check_page_target  # matplotlib is slow to load

        check_page_target(targets.page, inputs=inputs)
        if targets.predictions and targets.predictions.resolve() == targets.page.resolve():
            raise InputError("--predictions and --out name the same file. Give each its own.")


def _load(
    by_channel: Sequence[Sequence[Source]], needs: Needs
) -> tuple[list[list[Table]], list[str]]:
    """Each channel's tables, of the nights that have them all, and the names of the rest."""
    if len(by_channel) > 1 and (tables := [s for s in by_channel[0] if s.is_table]):
        raise InputError(f"{tables[0].path}: A table has one channel. Compare on recordings.")
    loads = [
        load_tables(sources, sets=needs.sets, epoch_seconds=needs.epoch_seconds, check=needs.check)
        for sources in by_channel
    ]
    # A night is known by its hypnogram, since its channels may lie in different files.
    common = set.intersection(*({source.hypnogram for source in load.tables} for load in loads))
    if not common:
        raise InputError("No night has all of these channels, so they cannot be compared.")
    first = loads[0]
    skipped = [*first.skipped, *(s for s in first.tables if s.hypnogram not in common)]
    kept = [[t for s, t in load.tables.items() if s.hypnogram in common] for load in loads]
    return kept, [source.name for source in skipped]


def _evaluate(
    method: _OneModel | _CrossValidation, tables: Sequence[Table], seed: int
) -> tuple[Figures, list[ScoredNight]]:
    classes = method.needs.classes
    importance = Importance(tables, classes, seed)
    scored = {}
    with progress_bar("Scoring nights", len(tables)) as bar:
        for model, held_out in method.models(tables, bar):
            for index in held_out:
                scored[index] = score_night(model, tables[index], len(classes))
                importance.add(index, model)
                bar.advance()
    nights = [scored[index] for index in range(len(tables))]
    return figures_of(nights, seed=seed) | {
        "importance": importance.kappa_lost(),
        "model": method.name,
        "folds": method.folds,
        "channel": ", ".join(sorted({table.channel for table in tables} - {""})),
    }, nights


def _write_predictions(by_channel: list[list[ScoredNight]], target: Path) -> None:
    columns = ["recording", "epoch", "truth", "stage"] + ["channel"] * (len(by_channel) > 1)
    with atomic_write(target) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for night in (night for nights in by_channel for night in nights):
            name, channel = map(spreadsheet_text, (night.table.name, night.table.channel))
            pairs = zip(night.truth_words(), night.live_words(), strict=True)
            for epoch, (truth, stage) in enumerate(pairs, night.table.first_epoch):
                writer.writerow([name, epoch, truth, stage, channel][: len(columns)])
