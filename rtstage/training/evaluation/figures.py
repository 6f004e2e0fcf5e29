"""Every figure of an evaluation. The keys are those that ``--json`` prints."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from rtstage.outputs.report.statistics import sleep_statistics
from rtstage.stages import UNSCORED
from rtstage.training import metrics
from rtstage.training.evaluation.scored import ScoredNight
from rtstage.training.metrics import Counts

Figures = dict[str, Any]

UNSTAGED = "ART/UNS"
_DECODINGS = ("classifier", "live", "hindsight")
_DISTANCES = ((1, 1), (2, 2), (3, 4), (5, 10), (11, None))  # in epochs


def figures_of(nights: Sequence[ScoredNight], *, seed: int) -> Figures:
    classes, epoch_seconds = nights[0].classes, nights[0].table.epoch_seconds
    truth = np.concatenate([night.truth for night in nights])
    usable = np.concatenate([night.table.usable for night in nights])
    probabilities = np.concatenate([night.probabilities for night in nights])
    by_subject: dict[str, list[ScoredNight]] = defaultdict(list)
    for night in nights:
        by_subject[night.table.subject].append(night)
    counts = _confusion(nights)
    return {
        **_agreement(counts),
        "kappa_interval": metrics.kappa_interval(
            [*map(_confusion, by_subject.values())], seed=seed
        ),
        "calibration_error": metrics.calibration_error(truth[usable], probabilities[usable]),
        "classes": classes,
        "confusion": counts[:, :-1].tolist(),
        "epoch_seconds": epoch_seconds,
        "epochs": int(counts.sum()),
        "unstaged_epochs": int(counts[:, -1].sum()),
        "unscored_epochs": int((truth < 0).sum()),
        "subjects": len(by_subject),
        "trained_on": sorted({night.table.subject for night in nights if night.was_trained_on}),
        "stages": {
            stage: {
                "epochs": int(counts[label].sum()),
                "unstaged_epochs": int(counts[label, -1]),
                "sensitivity": metrics.sensitivity(counts, label),
                "specificity": metrics.specificity(counts, label),
                "precision": metrics.precision(counts, label),
                "f1": metrics.f1(counts, label),
                "roc_area": metrics.roc_area(truth[usable], probabilities[usable], label),
            }
            for label, stage in enumerate(classes)
        },
        "decodings": {
            decoding: _agreement(_confusion(nights, decoding))
            | {"changes_per_hour": _changes(nights, decoding)}
            for decoding in _DECODINGS
        },
        "smoother": nights[0].smoother,
        "scorer_changes_per_hour": _changes(nights, "truth"),
        "errors_by_pair": _by_pair(counts, classes),
        "errors_by_distance": _by_distance(nights),
        **_statistic_errors(nights),
        "nights": [
            {"recording": night.table.name, "subject": night.table.subject}
            | {"epochs": int((night.truth >= 0).sum()), **_agreement(_confusion([night]))}
            for night in nights
        ],
    }


def _confusion(nights: Sequence[ScoredNight], decoding: str = "live") -> Counts:
    counts = [metrics.confusion(n.truth, getattr(n, decoding), len(n.classes)) for n in nights]
    return np.asarray(np.sum(counts, axis=0))


def _agreement(counts: Counts) -> Figures:
    return {
        "accuracy": metrics.accuracy(counts),
        "kappa": metrics.kappa(counts),
        "macro_f1": metrics.macro_f1(counts),
    }


def _changes(nights: Sequence[ScoredNight], decoding: str) -> float | None:
    scored = [getattr(night, decoding)[night.truth >= 0] for night in nights]
    return metrics.changes_per_hour(scored, nights[0].table.epoch_seconds)


def _by_pair(counts: Counts, classes: tuple[str, ...]) -> list[Figures]:
    errors = int(counts.sum() - np.trace(counts))
    pairs: list[Figures] = [
        {"truth": truth, "stage": stage, "epochs": epochs, "share_of_errors": epochs / errors}
        for truth, row in zip(classes, counts.tolist(), strict=True)
        for stage, epochs in zip((*classes, UNSTAGED), row, strict=True)
        if epochs and truth != stage
    ]
    return sorted(pairs, key=lambda pair: -pair["epochs"])


def _by_distance(nights: Sequence[ScoredNight]) -> list[Figures]:
    distance = np.concatenate([metrics.distance_from_change(n.truth)[n.truth >= 0] for n in nights])
    wrong = np.concatenate([(n.live != n.truth)[n.truth >= 0] for n in nights])
    rows = []
    for nearest, furthest in _DISTANCES:
        within = wrong[(distance >= nearest) & (distance <= (furthest or np.inf))]
        rows.append(
            {"from": nearest, "to": furthest, "epochs": len(within)}
            | {"error_rate": metrics.share(within.sum(), len(within))}
            | {"share_of_errors": metrics.share(within.sum(), wrong.sum())}
        )
    return rows


def _statistic_errors(nights: Sequence[ScoredNight]) -> Figures:
    """The model's value less the scorer's, night by night, over the scored epochs alone."""
    pairs = []
    for night in nights:
        truth = night.truth_words()
        live = np.where(night.truth >= 0, night.live_words(), UNSCORED).tolist()
        pairs.append((_statistics(live, night), _statistics(truth, night)))

    def error(name: str) -> Figures:
        values = [(own[name], scorers[name]) for own, scorers in pairs]
        errors = [a - b for a, b in values if a is not None and b is not None]
        return {
            "mean": metrics.share(sum(errors), len(errors)),
            "mean_absolute": metrics.share(sum(map(abs, errors)), len(errors)),
            "nights": len(errors),
        }

    stages = [stage for stage in nights[0].classes if stage != "SLEEP"]  # always 100% of sleep
    return {
        "sleep_onset_error_min": error("onset"),
        "total_sleep_error_min": error("total"),
        "stage_percent_error": {stage: error(stage) for stage in stages},
    }


def _statistics(stages: list[str], night: ScoredNight) -> dict[str, float | None]:
    found = sleep_statistics(stages, night.classes, night.table.epoch_seconds)
    return found.stage_percent | {
        "W": metrics.share(100 * stages.count("W"), int((night.truth >= 0).sum())),
        "onset": found.sleep_latency_min,
        "total": found.total_sleep_min,
    }
