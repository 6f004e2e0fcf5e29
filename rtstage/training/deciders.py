"""Fits the classifiers that only name a class: SVM, k-means, mean profiles and fixed rules."""

import warnings
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

from rtstage.classify.model import build_step
from rtstage.classify.nearest import NO_RULE
from rtstage.errors import InputError
from rtstage.features.sets import columns_of
from rtstage.result import Floats
from rtstage.stages import CLASSES, fold
from rtstage.step import Part
from rtstage.training.balance import at_most
from rtstage.training.samples import Fitted, Labels, Samples

Arrays = dict[str, NDArray[Any]]

_SVM_GAMMA, _SVM_C = 0.13, 1.25
_SVM_ROWS = 8000  # fitting takes the square of this
_SVM_COLUMNS = 20  # with more, gamma shrinks, or the sigmoid would saturate
_THRESHOLDS_TRIED = 21
_RK = {"N1": "S1", "N2": "S2", "N3": "S3"}


def fit_svm(samples: Samples) -> Fitted:
    few = at_most(samples, _SVM_ROWS)
    scaler = MinMaxScaler().fit(few.rows)
    gamma = _SVM_GAMMA * min(_SVM_COLUMNS / len(samples.names), 1)
    svm = SVC(kernel="sigmoid", gamma=gamma, C=_SVM_C).fit(scaler.transform(few.rows), few.labels)

    owners = np.repeat(np.arange(len(svm.classes_)), svm.n_support_)
    weights = [
        (owners == a) * svm.dual_coef_[b - 1] + (owners == b) * svm.dual_coef_[a]
        for a, b in combinations(range(len(svm.classes_)), 2)
    ]
    sign = -1 if len(svm.classes_) == 2 else 1  # scikit-learn turns a two-class score round
    arrays = {
        "scale": scaler.scale_,
        "offset": scaler.min_,
        "labels": svm.classes_,
        "vectors": svm.support_vectors_,
        "weights": sign * np.column_stack(weights),
        "intercepts": sign * svm.intercept_,
        "gamma": np.array(gamma),
    }
    return _with_confidence("svm", arrays, few)


def fit_kmeans(samples: Samples) -> Fitted:
    """As many clusters as there are stages, each named after its commonest one."""
    clusters = k_means(samples.rows, len(np.unique(samples.labels)), samples.seed)
    votes = np.zeros((clusters.n_clusters, len(samples.classes)))
    np.add.at(votes, (clusters.labels_, samples.labels), 1)
    arrays = {
        "columns": np.arange(len(samples.names)),
        "centres": clusters.cluster_centers_,
        "labels": votes.argmax(axis=1),
    }
    return _with_confidence("nearest", arrays, samples)


def k_means(rows: Floats, count: int, seed: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct rows than clusters
        return KMeans(count, n_init=10, random_state=seed).fit(rows)


def fit_profile(samples: Samples) -> Fitted:
    """Each stage's mean row, then each rule's threshold for the best mean recall.

    A rule is left out where its column or its stages are.
    """
    present = np.unique(samples.labels)
    rule_columns = [find_column(samples, name) for name in ("pattern_spindle", "persecond_eye_sd")]
    columns = np.setdiff1d(np.arange(len(samples.names)), rule_columns[1:])
    stages = {samples.classes[label]: label for label in present}
    rule_classes = [stages.get(s, stages.get(_RK.get(s, s), NO_RULE)) for s in ("N1", "N2", "REM")]
    arrays = {
        "columns": columns,
        "centres": np.array([samples.rows[samples.labels == k].mean(0)[columns] for k in present]),
        "labels": present,
        "rule_columns": np.full(2, NO_RULE),
        "rule_classes": np.array(rule_classes),
        "thresholds": np.zeros(2),
    }

    def recall(rule: int, threshold: float) -> float:
        arrays["thresholds"][rule] = threshold
        right = _decisions("profile", arrays, samples) == samples.labels
        return float(np.mean([right[samples.labels == label].mean() for label in present]))

    for rule, column in enumerate(rule_columns):
        if column != NO_RULE:
            arrays["rule_columns"][rule] = column
            tried = np.quantile(samples.rows[:, column], np.linspace(0, 1, _THRESHOLDS_TRIED))
            arrays["thresholds"][rule] = tried[np.argmax([recall(rule, value) for value in tried])]
    return _with_confidence("profile", arrays, samples)


def fit_rules(samples: Samples) -> Fitted:
    """Only the confidence is learned."""
    columns = [find_column(samples, name) for name in columns_of(["instfreq"])]
    if NO_RULE in columns:
        raise InputError(
            "The rules classifier reads the instfreq features as they are. Use --recipe "
            "instfreq-rules, with instfreq among any --features."
        )
    classes = samples.classes
    labels = [classes.index(fold(stage, classes) or _RK[stage]) for stage in CLASSES[5]]
    arrays = {"columns": np.array(columns), "labels": np.array(labels)}
    return _with_confidence("rules", arrays, samples)


def find_column(samples: Samples, name: str) -> int:
    """Its index, as it came or as the context passes it on; NO_RULE where there is none."""
    found = [samples.names.index(n) for n in (name, f"{name} now") if n in samples.names]
    return found[0] if found else NO_RULE


def _decisions(kind: str, arrays: Arrays, samples: Samples) -> Labels:
    part = Part(kind, arrays | {"confidence": np.eye(len(samples.classes))})
    step = build_step(part, len(samples.names))
    nights = np.split(samples.rows, np.cumsum(samples.lengths)[:-1])
    return np.concatenate([step.apply(rows, step.new_state()).argmax(axis=1) for rows in nights])


def _with_confidence(kind: str, arrays: Arrays, samples: Samples) -> Fitted:
    counts = np.full((len(samples.classes),) * 2, 0.5)
    np.add.at(counts, (_decisions(kind, arrays, samples), samples.labels), 1)
    # The decision must stay the likeliest class, even where it was mostly wrong.
    rivals = (counts - np.diag(np.diag(counts))).max(axis=1)
    np.fill_diagonal(counts, np.maximum(np.diag(counts), 1.01 * rivals))
    return Fitted(Part(kind, arrays | {"confidence": counts / counts.sum(axis=1, keepdims=True)}))
