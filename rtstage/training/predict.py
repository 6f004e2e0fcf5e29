"""A model's answers for a table, through the same chain that stages a live night."""

from typing import NamedTuple

import numpy as np

from rtstage.classify.chain import Chain
from rtstage.classify.model import Model
from rtstage.errors import InputError
from rtstage.files.tables import Table
from rtstage.result import Floats


class Prediction(NamedTuple):
    evidence: Floats  # (epochs, classes) from the classifier alone; NaN where unusable
    probabilities: Floats  # after the smoother: what `live` reports


def predict(model: Model, table: Table) -> Prediction:
    if table.epoch_seconds != model.epoch_seconds:
        raise InputError(
            f"{table.name} has epochs of {table.epoch_seconds} s and the model {model.name} of "
            f"{model.epoch_seconds} s. Use the recording itself, or another model."
        )
    chain = Chain(model)
    evidence = np.full((len(table.features), len(model.classes)), np.nan)
    rows = table.rows(model.columns)
    if len(rows):
        evidence[table.usable] = chain.classify(rows)
    return Prediction(evidence, chain.smooth(evidence))
