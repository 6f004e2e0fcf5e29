"""Fits an existing model to a device or a person, from a night or two."""

from collections.abc import Sequence

import numpy as np

from rtstage.classify.blend import blend
from rtstage.classify.model import Model
from rtstage.core.errors import InputError
from rtstage.files.tables import FeatureTable
from rtstage.training.fit import gather, run_steps, scored_nights
from rtstage.training.samples import LabelledNight
from rtstage.training.trees import fit_forest

_EPOCHS_FOR_HALF_THE_SAY = 600
_MIN_EPOCHS_OF_A_CLASS = 10


def adapt_model(base: Model, tables: Sequence[FeatureTable], *, seed: int = 0) -> Model:
    """`base`, with a small forest of these nights voting beside its classifier."""
    if other := [table for table in tables if table.epoch_seconds != base.epoch_seconds]:
        raise InputError(
            f"{other[0].name} has epochs of {other[0].epoch_seconds} s and the model {base.name} "
            f"of {base.epoch_seconds} s. Adapt it on the recordings themselves."
        )
    *leading, classifier, smoother = base.parts
    nights = [
        LabelledNight(run_steps(leading, rows), labels)
        for rows, labels in scored_nights(tables, base.columns, base.classes)
    ]
    samples = gather(nights, [], base.classes, seed)
    epochs = len(samples.labels)
    learned = np.bincount(samples.labels, minlength=len(base.classes)) >= _MIN_EPOCHS_OF_A_CLASS
    if learned.sum() < 2:
        raise InputError(
            f"Adapting needs two stages with {_MIN_EPOCHS_OF_A_CLASS} scored epochs each. "
            "Add a night."
        )
    own_share = epochs / (epochs + _EPOCHS_FOR_HALF_THE_SAY)
    blended = blend(classifier, fit_forest(samples).part, own_share, learned.astype(float))

    before = base.metadata.get("training", {})
    training = before | {
        "adapted_from": base.name,
        "subjects": sorted({*before.get("subjects", []), *(table.subject for table in tables)}),
        "nights": [*before.get("nights", []), *(table.name for table in tables)],
        "channels": sorted({*before.get("channels", []), *(table.channel for table in tables)}),
        "epochs": before.get("epochs", 0) + epochs,
    }
    metadata = base.metadata | {"training": training}
    metadata.pop("figures", None)  # they were the base's
    return Model(f"adapted {base.name}", metadata, [*leading, blended, smoother])
