"""Cross-validation by person, so that nobody is scored by a model that has seen them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rtstage.classify.model import Model
from rtstage.errors import InputError
from rtstage.files.tables import Table
from rtstage.training.fit import fit_model
from rtstage.training.predict import Prediction, predict
from rtstage.training.recipes import Recipe


class Fold(NamedTuple):
    model: Model
    held_out: list[int]  # indices of the tables that it has not seen


def cross_validate(
    tables: Sequence[Table],
    recipe: Recipe,
    *,
    folds: int = 5,
    class_count: int = 5,
    seed: int = 0,
    progress: Callable[[str], None] = lambda task: None,
) -> list[Prediction]:
    """Each table's prediction, in order, by the model of the fold that left its person out."""

    def fit(training: Sequence[Table]) -> Model:
        return fit_model(training, recipe, class_count=class_count, seed=seed, progress=progress)

    predictions = {
        index: predict(model, tables[index])
        for model, held_out in fit_folds(tables, folds, fit)
        for index in held_out
    }
    return [predictions[index] for index in range(len(tables))]


def fit_folds(
    tables: Sequence[Table], folds: int, fit: Callable[[Sequence[Table]], Model]
) -> Iterator[Fold]:
    """One fold's model at a time."""
    groups = split_subjects([table.subject for table in tables], folds)
    common = _with_common_columns(tables)
    for group in groups:
        held_out = [index for index, table in enumerate(tables) if table.subject in group]
        yield Fold(fit([table for table in common if table.subject not in group]), held_out)


def split_subjects(subjects: Sequence[str], folds: int) -> list[list[str]]:
    """Of the sorted people, fold k takes every `folds`-th from k."""
    people = sorted(set(subjects))
    if folds < 2:
        raise InputError(f"--folds must be at least 2, not {folds}.")
    if len(people) < folds:
        advice = f"Use --folds {len(people)}" if len(people) > 1 else "Score a --model instead"
        raise InputError(
            f"{folds} folds need at least {folds} people, and these nights are of {len(people)}. "
            f"{advice}, or add other people's nights."
        )
    return [people[fold::folds] for fold in range(folds)]


def _with_common_columns(tables: Sequence[Table]) -> list[Table]:
    """No fold may learn from a column that the people it is scored on lack."""
    names = tuple(name for name in tables[0].names if all(name in t.names for t in tables))
    return [
        replace(t, features=t.features[:, [t.names.index(name) for name in names]], names=names)
        for t in tables
    ]
