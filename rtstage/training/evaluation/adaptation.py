"""Whether adapting helps, judged on what each trial left out."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rtstage.classify.model import Model
from rtstage.core.errors import InputError
from rtstage.core.stages import UNSCORED
from rtstage.files.tables import FeatureTable
from rtstage.training import agreement
from rtstage.training.adapt import adapt_model, scored_classes
from rtstage.training.evaluation.methods import split_subjects
from rtstage.training.evaluation.scored import score_night

logger = logging.getLogger(__name__)

_MOST_TRIALS = 8
_LEAST_GAIN = 0.01  # of kappa


def tell_gain(base: Model, tables: Sequence[FeatureTable], *, seed: int) -> None:
    what, parts = _parts(tables)
    # Nights that were scored in different classes are compared in the coarsest.
    classes = min((scored_classes(table, base.classes) for table in tables), key=len)
    counts = []
    for index, left_out in enumerate(parts):
        rest = [table for other, part in enumerate(parts) if other != index for table in part]
        with suppress(InputError):  # the rest may hold just one stage
            models = base, adapt_model(base, rest, seed=seed)
            for table in left_out:
                scored = [score_night(model, table, len(classes)) for model in models]
                counts.append([agreement.confusion(n.truth, n.live, len(classes)) for n in scored])
    before, after = map(agreement.kappa, np.sum(counts, axis=0)) if counts else (None, None)
    if before is None or after is None:
        logger.warning("These nights are too few to tell whether adapting helps. Add a night.")
        return
    logger.info(
        "Kappa on %s left out in turn: %.3f before adapting, and %.3f after.", what, before, after
    )
    if after < before + _LEAST_GAIN:
        logger.warning(
            "Adapting did not help. Keep using %s, or add more scored nights.", base.name
        )


def _parts(tables: Sequence[FeatureTable]) -> tuple[str, list[list[FeatureTable]]]:
    """People if there are several, or else nights, or else stretches of the one night."""
    if len(people := sorted({table.subject for table in tables})) > 1:
        groups = split_subjects(people, min(len(people), _MOST_TRIALS))
        return "people", [[t for t in tables if t.subject in group] for group in groups]
    if len(tables) > 1:
        count = min(len(tables), _MOST_TRIALS)
        return "nights", [list(tables[first::count]) for first in range(count)]
    (night,) = tables
    third = np.arange(len(night.stages)) * 3 // len(night.stages)
    thirds = [
        [replace(night, stages=np.where(third == k, night.stages, UNSCORED))] for k in range(3)
    ]
    return "thirds of the one night", thirds
