"""The fitting that several studies share."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import QuantileTransformer

from rtstage.classify.model import build_step
from rtstage.core.arrays import Floats
from rtstage.core.step import Part
from rtstage.published.common.steps import NO_RULE
from rtstage.training.samples import Fitted, Labels, Samples

Arrays = dict[str, NDArray[Any]]
RK_OF_AASM = {"N1": "S1", "N2": "S2", "N3": "S3"}
_RIDGE = 0.01  # of each column's variance over all groups; a small group has no covariance
_QUANTILES = 100
COLUMNS_KEPT = 20
SELECTION_ROWS = 10_000


def k_means(rows: Floats, count: int, seed: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct rows than clusters
        return KMeans(count, n_init=10, random_state=seed).fit(rows)


def find_column(samples: Samples, name: str) -> int:
    """Its index, as it came or as the context passes it on; NO_RULE where there is none."""
    found = [samples.names.index(n) for n in (name, f"{name} now") if n in samples.names]
    return found[0] if found else NO_RULE


def decisions(kind: str, arrays: Arrays, samples: Samples) -> Labels:
    part = Part(kind, arrays | {"confidence": np.eye(len(samples.classes))})
    step = build_step(part, len(samples.names))
    nights = np.split(samples.rows, np.cumsum(samples.lengths)[:-1])
    return np.concatenate([step.apply(rows, step.new_state()).argmax(axis=1) for rows in nights])


def with_confidence(kind: str, arrays: Arrays, samples: Samples) -> Fitted:
    counts = np.full((len(samples.classes),) * 2, 0.5)
    np.add.at(counts, (decisions(kind, arrays, samples), samples.labels), 1)
    # The decision must stay the likeliest class, even where it was mostly wrong.
    rivals = (counts - np.diag(np.diag(counts))).max(axis=1)
    np.fill_diagonal(counts, np.maximum(np.diag(counts), 1.01 * rivals))
    return Fitted(Part(kind, arrays | {"confidence": counts / counts.sum(axis=1, keepdims=True)}))


def fit_gaussians(groups: Sequence[Floats]) -> dict[str, Floats]:
    """The arrays of one density a group."""
    ridge = np.diag(_RIDGE * np.concatenate(groups).var(axis=0) + 1e-9)
    covariances = [np.cov(rows, rowvar=False, bias=True) + ridge for rows in groups]
    return densities(np.array([rows.mean(axis=0) for rows in groups]), np.array(covariances))


def densities(means: Floats, covariances: Floats) -> dict[str, Floats]:
    inverse_roots = np.linalg.inv(np.linalg.cholesky(covariances))
    return {"means": means, "whiteners": np.triu(inverse_roots.transpose(0, 2, 1))}


def fit_quantile_transform(samples: Samples) -> Fitted:
    count = min(_QUANTILES, len(samples.rows))
    quantiles = QuantileTransformer(n_quantiles=count, subsample=None).fit(samples.rows).quantiles_
    return Fitted(Part("towards_normal", {"quantiles": np.maximum.accumulate(quantiles).T}))


def choose_columns(samples: Samples, chosen: Sequence[int]) -> Fitted:
    weights = np.eye(len(samples.names))[list(chosen)]
    part = Part("affine", {"weights": weights, "offset": np.zeros(len(weights))})
    return Fitted(part, [samples.names[column] for column in chosen])
