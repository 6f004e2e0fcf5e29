"""Fits the transforms of the published methods: scaling, PCA and two ways to choose columns."""

from collections.abc import Sequence

import numpy as np
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import RFE
from sklearn.metrics import mutual_info_score
from sklearn.preprocessing import QuantileTransformer, StandardScaler

from rtstage.step import Part
from rtstage.training.balance import at_most
from rtstage.training.samples import Fitted, Labels, Samples

_QUANTILES = 100
_VARIANCE_KEPT = 0.95
_COLUMNS_KEPT = 20
_SELECTION_ROWS = 10_000
_BINS = 8


def fit_scale(samples: Samples) -> Fitted:
    scaler = StandardScaler().fit(samples.rows)
    arrays = {"weights": np.diag(1 / scaler.scale_), "offset": -scaler.mean_ / scaler.scale_}
    return Fitted(Part("affine", arrays))


def fit_towards_normal(samples: Samples) -> Fitted:
    count = min(_QUANTILES, len(samples.rows))
    quantiles = QuantileTransformer(n_quantiles=count, subsample=None).fit(samples.rows).quantiles_
    return Fitted(Part("towards_normal", {"quantiles": np.maximum.accumulate(quantiles).T}))


def fit_pca(samples: Samples) -> Fitted:
    pca = PCA(_VARIANCE_KEPT, svd_solver="covariance_eigh").fit(samples.rows)
    part = Part("affine", {"weights": pca.components_, "offset": -pca.components_ @ pca.mean_})
    return Fitted(part, [f"component {number + 1}" for number in range(pca.n_components_)])


def fit_rfe(samples: Samples) -> Fitted:
    """Drops the columns that a forest finds least important, a tenth at a time."""
    if len(samples.names) <= _COLUMNS_KEPT:
        return choose_columns(samples, range(len(samples.names)))
    few = at_most(samples, _SELECTION_ROWS)
    forest = RandomForestClassifier(30, min_samples_leaf=3, random_state=samples.seed)
    rfe = RFE(forest, n_features_to_select=_COLUMNS_KEPT, step=0.1).fit(few.rows, few.labels)
    return choose_columns(samples, rfe.get_support(indices=True))


def fit_mrmr(samples: Samples) -> Fitted:
    """Adds the column that says most about the stage, less its mean overlap with those chosen."""
    few = at_most(samples, _SELECTION_ROWS)
    inner = np.linspace(0, 1, _BINS + 1)[1:-1]
    binned = [np.digitize(column, np.quantile(column, inner)) for column in few.rows.T]
    relevance = np.array([_information(column, few.labels) for column in binned])
    redundancy = np.zeros(len(binned))
    chosen: list[int] = []
    while len(chosen) < min(_COLUMNS_KEPT, len(binned)):
        merit = relevance - redundancy / max(len(chosen), 1)
        merit[chosen] = -np.inf
        chosen.append(int(merit.argmax()))
        redundancy += [_information(column, binned[chosen[-1]]) for column in binned]
    return choose_columns(samples, chosen)


def choose_columns(samples: Samples, chosen: Sequence[int]) -> Fitted:
    weights = np.eye(len(samples.names))[list(chosen)]
    part = Part("affine", {"weights": weights, "offset": np.zeros(len(weights))})
    return Fitted(part, [samples.names[column] for column in chosen])


def _information(first: Labels, second: Labels) -> float:
    counts = np.bincount(first * _BINS + second, minlength=_BINS**2).reshape(_BINS, _BINS)
    return float(mutual_info_score(None, None, contingency=counts))
