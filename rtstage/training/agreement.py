"""Agreement with a scorer, as pure functions. None stands for whatever is undefined.

`truth` and `answers` hold class indices. In `truth`, -1 is an epoch that the scorer left unscored,
which is left out. In `answers`, -1 is ART or UNS, which counts as wrong.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

from rtstage.core.arrays import Floats
from rtstage.training.samples import Labels

Counts = NDArray[np.intp]

_CALIBRATION_BINS = 10
_RESAMPLES = 2000


def answers_of(probabilities: Floats, usable: NDArray[np.bool_]) -> Labels:
    return np.where(usable, probabilities.argmax(axis=1), -1)


def confusion(truth: Labels, answers: Labels, class_count: int) -> Counts:
    """The scorer's classes in rows; the answers in columns, with one more for ART and UNS."""
    counts = np.zeros((class_count, class_count + 1), np.intp)
    np.add.at(counts, (truth[truth >= 0], answers[truth >= 0]), 1)
    return counts


def share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def accuracy(counts: Counts) -> float | None:
    return share(np.trace(counts), counts.sum())


def kappa(counts: Counts) -> float | None:
    """Cohen's kappa. Undefined where both sides give one and the same stage throughout."""
    total = float(counts.sum())
    chance = float(counts.sum(axis=1) @ counts.sum(axis=0)[: len(counts)])
    return share(np.trace(counts) * total - chance, total**2 - chance)


def kappa_interval(by_subject: Sequence[Counts], *, seed: int = 0) -> tuple[float, float] | None:
    """The 95% percentile interval of the pooled kappa, when people are drawn with replacement."""
    people = np.array([counts for counts in by_subject if counts.any()])
    if len(people) < 2:
        return None
    even = np.full(len(people), 1 / len(people))
    draws = np.random.default_rng(seed).multinomial(len(people), even, _RESAMPLES)
    kappas = [k for k in map(kappa, np.tensordot(draws, people, axes=1)) if k is not None]
    if not kappas:
        return None
    low, high = np.percentile(kappas, [2.5, 97.5])
    return float(low), float(high)


def sensitivity(counts: Counts, label: int) -> float | None:
    return share(counts[label, label], counts[label].sum())


def specificity(counts: Counts, label: int) -> float | None:
    others = np.delete(counts, label, axis=0)
    return share(others.sum() - others[:, label].sum(), others.sum())


def precision(counts: Counts, label: int) -> float | None:
    return share(counts[label, label], counts[:, label].sum())


def f1(counts: Counts, label: int) -> float | None:
    return share(2 * counts[label, label], counts[label].sum() + counts[:, label].sum())


def macro_f1(counts: Counts) -> float | None:
    """The mean over the classes that either side gave."""
    scores = [score for label in range(len(counts)) if (score := f1(counts, label)) is not None]
    return share(sum(scores), len(scores))


def roc_area(truth: Labels, probabilities: Floats, label: int) -> float | None:
    """One class against the rest."""
    is_label = truth[truth >= 0] == label
    if is_label.all() or not is_label.any():
        return None
    return float(roc_auc_score(is_label, probabilities[truth >= 0, label]))


def reliability(truth: Labels, probabilities: Floats) -> tuple[Counts, Floats, Floats]:
    """In ten equal bins of the top probability: the epochs, its sum, and how many were right."""
    scored = probabilities[truth >= 0]
    confidence, right = scored.max(axis=1), scored.argmax(axis=1) == truth[truth >= 0]
    bins = np.minimum((confidence * _CALIBRATION_BINS).astype(int), _CALIBRATION_BINS - 1)
    return (
        np.bincount(bins, minlength=_CALIBRATION_BINS),
        np.bincount(bins, confidence, _CALIBRATION_BINS).astype(float),
        np.bincount(bins, right, _CALIBRATION_BINS).astype(float),
    )


def calibration_error(truth: Labels, probabilities: Floats) -> float | None:
    """The expected calibration error of the top class. Give it usable epochs only."""
    epochs, confidence, right = reliability(truth, probabilities)
    return share(np.abs(confidence - right).sum(), epochs.sum())


def changes_per_hour(nights: Sequence[Labels], epoch_seconds: float) -> float | None:
    """Epochs without a stage are passed over: they make no change, and add no time."""
    staged = [labels[labels >= 0] for labels in nights]
    changes = sum(int(np.count_nonzero(np.diff(labels))) for labels in staged)
    return share(changes, sum(map(len, staged)) * epoch_seconds / 3600)


def distance_from_change(truth: Labels) -> Floats:
    """In epochs: 1 on either side of a change of the scorer's, and infinite if there is none."""
    scored = np.flatnonzero(truth >= 0)
    changes = np.flatnonzero(np.diff(truth[scored]))
    beside = np.concatenate(([-np.inf], np.union1d(scored[changes], scored[changes + 1]), [np.inf]))
    epochs = np.arange(len(truth))
    after = np.searchsorted(beside, epochs)
    return np.asarray(np.minimum(beside[after] - epochs, epochs - beside[after - 1]) + 1)
