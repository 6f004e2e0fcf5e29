"""Fits the choice of columns by mRMR, the SVM and the trailing median."""

from itertools import combinations

import numpy as np
from sklearn.metrics import mutual_info_score
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

from rtstage.core.arrays import Floats
from rtstage.core.stages import CLASSES
from rtstage.core.step import Part
from rtstage.published.common.fit import (
    COLUMNS_KEPT,
    SELECTION_ROWS,
    choose_columns,
    with_confidence,
)
from rtstage.training.samples import Fitted, LabelledNight, Labels, Samples, at_most
from rtstage.training.smoothers import fit_unsmoothed

_SVM_GAMMA, _SVM_C = 0.13, 1.25
_SVM_ROWS = 8000  # fitting takes the square of this
_SVM_COLUMNS = 20  # with more, gamma shrinks, or the sigmoid would saturate
_BINS = 8
_MEDIAN_EPOCHS = 3  # a trailing median lags by half its length
_REM_DEPTH = 0.5  # between wake and the lightest sleep, as a hypnogram draws it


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
    return with_confidence("svm", arrays, few)


def fit_mrmr(samples: Samples) -> Fitted:
    """Adds the column that says most about the stage, less its mean overlap with those chosen."""
    few = at_most(samples, SELECTION_ROWS)
    inner = np.linspace(0, 1, _BINS + 1)[1:-1]
    binned = [np.digitize(column, np.quantile(column, inner)) for column in few.rows.T]
    relevance = np.array([_information(column, few.labels) for column in binned])
    redundancy = np.zeros(len(binned))
    chosen: list[int] = []
    while len(chosen) < min(COLUMNS_KEPT, len(binned)):
        merit = relevance - redundancy / max(len(chosen), 1)
        merit[chosen] = -np.inf
        chosen.append(int(merit.argmax()))
        redundancy += [_information(column, binned[chosen[-1]]) for column in binned]
    return choose_columns(samples, chosen)


def _information(first: Labels, second: Labels) -> float:
    counts = np.bincount(first * _BINS + second, minlength=_BINS**2).reshape(_BINS, _BINS)
    return float(mutual_info_score(None, None, contingency=counts))


def fit_median(
    hypnograms: list[Labels], class_weights: Floats, held_out: list[LabelledNight] | None
) -> Part:
    classes = CLASSES[len(class_weights)]
    depths = [_REM_DEPTH if name == "REM" else index for index, name in enumerate(classes)]
    arrays = {"depths": np.array(depths, float), "window": np.array(_MEDIAN_EPOCHS)}
    return Part("median", {**fit_unsmoothed(hypnograms, class_weights, held_out).arrays, **arrays})
