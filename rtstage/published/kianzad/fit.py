"""Fits the three voters."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from rtstage.core.arrays import Floats
from rtstage.core.step import Part
from rtstage.published.common.fit import fit_gaussians, k_means
from rtstage.published.kianzad.stage import rbf_activations
from rtstage.training.samples import Fitted, Labels, Samples

_RBF_UNITS = 5


def fit_vote(samples: Samples) -> Fitted:
    scaler = StandardScaler().fit(samples.rows)
    rows, present = scaler.transform(samples.rows), np.unique(samples.labels)
    units = k_means(rows, _RBF_UNITS, samples.seed)
    squared = ((rows - units.cluster_centers_[units.labels_]) ** 2).sum(axis=1)
    # One epoch of the average spread is added, so that a unit of one epoch has a width.
    sums = np.bincount(units.labels_, squared, _RBF_UNITS) + squared.mean() + 1e-9
    variances = sums / (np.bincount(units.labels_, minlength=_RBF_UNITS) + 1)
    hidden = rbf_activations(rows, units.cluster_centers_, variances)
    arrays = fit_gaussians([rows[samples.labels == label] for label in present]) | {
        "mean": scaler.mean_,
        "scale": scaler.scale_,
        "classes": np.eye(len(samples.classes))[present],
        "logistic": _logistic(rows, samples.labels, 1.0),
        "centres": units.cluster_centers_,
        "variances": variances,
        "network": _logistic(hidden, samples.labels, 100.0),
    }
    return Fitted(Part("vote", arrays))


def _logistic(rows: Floats, labels: Labels, inverse_penalty: float) -> Floats:
    """A row of weights for each class that occurs, with the intercept last."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # it is one voter of three
        model = LogisticRegression(C=inverse_penalty, max_iter=500).fit(rows, labels)
    weights = np.column_stack((model.coef_, model.intercept_))
    # With two classes only the second is scored.
    return np.vstack((np.zeros_like(weights), weights)) if len(weights) == 1 else weights
