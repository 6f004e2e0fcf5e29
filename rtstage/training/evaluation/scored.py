"""A night's answers, beside the scorer's."""

from dataclasses import dataclass

import numpy as np

from rtstage.classify.chain import merge_matrix
from rtstage.classify.hmm import revise
from rtstage.classify.model import Model
from rtstage.files.tables import Table
from rtstage.result import Floats
from rtstage.stages import UNSCORED
from rtstage.training.data.finding import same_person
from rtstage.training.metrics import answers_of
from rtstage.training.predict import predict
from rtstage.training.samples import Labels


@dataclass(frozen=True)
class ScoredNight:
    table: Table
    classes: tuple[str, ...]
    truth: Labels
    probabilities: Floats
    classifier: Labels  # before the smoother
    live: Labels
    hindsight: Labels
    was_trained_on: bool
    smoother: str

    def truth_words(self) -> list[str]:
        return [self.classes[label] if label >= 0 else UNSCORED for label in self.truth]

    def live_words(self) -> list[str]:
        pairs = zip(self.live, self.table.verdicts.tolist(), strict=True)
        return [verdict or self.classes[label] for label, verdict in pairs]


def score_night(model: Model, table: Table, class_count: int | None) -> ScoredNight:
    classes, merge = merge_matrix(model, class_count)
    evidence, probabilities = predict(model, table)
    path = revise(probabilities, table.usable, model.smoother.transitions)
    trained_on = model.metadata.get("training", {}).get("subjects", [])
    return ScoredNight(
        table=table,
        classes=classes,
        truth=table.labels(classes),
        probabilities=probabilities @ merge,
        classifier=answers_of(np.nan_to_num(evidence) @ merge, table.usable),
        live=answers_of(probabilities @ merge, table.usable),
        hindsight=answers_of(merge[path], table.usable),
        was_trained_on=any(same_person(table.subject, str(other)) for other in trained_on),
        smoother=model.parts[-1].kind,
    )
