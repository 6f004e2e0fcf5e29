"""Fits the linear transforms: scaling, principal components and discriminant axes."""

import warnings
from itertools import combinations

import numpy as np
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from rtstage.core.arrays import Floats
from rtstage.core.step import Part
from rtstage.training.samples import Fitted, Samples

_VARIANCE_KEPT = 0.95
_MAX_ROWS = 100_000
_COMPONENTS = 6
_COMPONENT_WEIGHT = 0.5


def fit_scale(samples: Samples) -> Fitted:
    scaler = StandardScaler().fit(samples.rows)
    arrays = {"weights": np.diag(1 / scaler.scale_), "offset": -scaler.mean_ / scaler.scale_}
    return Fitted(Part("affine", arrays))


def fit_pca(samples: Samples) -> Fitted:
    pca = PCA(_VARIANCE_KEPT, svd_solver="covariance_eigh").fit(samples.rows)
    part = Part("affine", {"weights": pca.components_, "offset": -pca.components_ @ pca.mean_})
    return Fitted(part, [f"component {number + 1}" for number in range(pca.n_components_)])


def fit_added_axes(samples: Samples) -> Fitted:
    """A tree splits one column at a time, so it gains from having these beside the columns."""
    scores, names = _class_scores(samples)
    pairs = list(combinations(range(len(names)), 2))
    axes = np.vstack([scores, *(scores[a] - scores[b] for a, b in pairs)])
    names += [f"{names[a]} over {names[b]}" for a, b in pairs]
    part = Part("added_axes", {"weights": axes[:, :-1], "offset": axes[:, -1]})
    return Fitted(part, samples.names + names)


def fit_discriminant_space(samples: Samples) -> Fitted:
    """The axes and a few scaled principal components: a space in which distance means something."""
    scores, names = _class_scores(samples)
    scaler = StandardScaler().fit(samples.rows)
    count = min(_COMPONENTS, *samples.rows.shape)
    pca = PCA(count, svd_solver="covariance_eigh").fit(scaler.transform(samples.rows))
    spread = np.sqrt(pca.explained_variance_[:, None] + 1e-6)
    weights = _COMPONENT_WEIGHT * pca.components_ / spread / scaler.scale_
    axes = np.vstack([scores, np.column_stack([weights, -weights @ scaler.mean_])])
    part = Part("affine", {"weights": axes[:, :-1], "offset": axes[:, -1]})
    return Fitted(part, names + [f"component {number + 1}" for number in range(count)])


def _class_scores(samples: Samples) -> tuple[Floats, list[str]]:
    """Logistic regression's weights on the unscaled columns, with the intercept last."""
    step = len(samples.rows) // _MAX_ROWS + 1
    scaler = StandardScaler()
    scaled = scaler.fit_transform(samples.rows[::step])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # roughly right axes will do
        model = LogisticRegression(C=0.02, max_iter=100).fit(scaled, samples.labels[::step])
    weights = model.coef_ / scaler.scale_
    scores = np.column_stack([weights, model.intercept_ - weights @ scaler.mean_])
    return scores, [f"{samples.classes[label]} score" for label in model.classes_[-len(scores) :]]
