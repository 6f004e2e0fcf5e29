"""Fits normal densities, the three-way vote, and the unsupervised Gaussian HMM."""

import logging
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.optimize
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from rtstage.classify.vote import rbf_activations
from rtstage.errors import InputError
from rtstage.result import Floats
from rtstage.step import Part
from rtstage.training.deciders import k_means
from rtstage.training.samples import Fitted, Labels, Samples

_RIDGE = 0.01  # of each column's variance over all groups; a small group has no covariance
_RBF_UNITS = 5
_RESTARTS = 5
_HMM_ROWS = 50_000


def fit_gaussians(groups: Sequence[Floats]) -> dict[str, Floats]:
    """The arrays of one density a group."""
    ridge = np.diag(_RIDGE * np.concatenate(groups).var(axis=0) + 1e-9)
    covariances = [np.cov(rows, rowvar=False, bias=True) + ridge for rows in groups]
    return _densities(np.array([rows.mean(axis=0) for rows in groups]), np.array(covariances))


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


def fit_gaussian_hmm(samples: Samples) -> Fitted:
    """The labels only name the states afterwards, by the Hungarian method."""
    present = np.unique(samples.labels)
    hmm = baum_welch(samples)
    agreement = np.zeros((len(present), len(samples.classes)))
    np.add.at(agreement, (hmm.predict(samples.rows, samples.lengths), samples.labels), 1)
    _, matched = scipy.optimize.linear_sum_assignment(agreement[:, present], maximize=True)
    arrays = _densities(hmm.means_, hmm.covars_) | {
        "initial": hmm.startprob_,
        "transitions": hmm.transmat_,
        "classes": np.eye(len(samples.classes))[present[matched]],
    }
    return Fitted(Part("gaussian_hmm", arrays))


def baum_welch(samples: Samples) -> Any:
    """The likeliest of several fits, with a state for each stage that occurs."""
    try:
        from hmmlearn.hmm import GaussianHMM
    except ImportError as error:
        raise InputError(
            "Training a Gaussian HMM needs hmmlearn, which is optional. Install it with "
            "`pip install hmmlearn`."
        ) from error
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)  # it warns of every slow restart
    stride = len(samples.rows) // _HMM_ROWS + 1
    nights = np.split(samples.rows, np.cumsum(samples.lengths)[:-1])[::stride]
    rows, lengths = np.concatenate(nights), [len(night) for night in nights]
    # The priors keep every probability above zero, and the mean of an empty state finite.
    priors = {"startprob_prior": 2.0, "transmat_prior": 1.1, "means_weight": 1e-3}
    states = len(np.unique(samples.labels))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct rows than states
        fits = [
            GaussianHMM(
                states, "diag", n_iter=50, tol=1e-4 * len(rows), random_state=seed, **priors
            ).fit(rows, lengths)
            for seed in range(samples.seed, samples.seed + _RESTARTS)
        ]
    return max(fits, key=lambda hmm: hmm.score(rows, lengths))


def _densities(means: Floats, covariances: Floats) -> dict[str, Floats]:
    inverse_roots = np.linalg.inv(np.linalg.cholesky(covariances))
    return {"means": means, "whiteners": np.triu(inverse_roots.transpose(0, 2, 1))}


def _logistic(rows: Floats, labels: Labels, inverse_penalty: float) -> Floats:
    """A row of weights for each class that occurs, with the intercept last."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # it is one voter of three
        model = LogisticRegression(C=inverse_penalty, max_iter=500).fit(rows, labels)
    weights = np.column_stack((model.coef_, model.intercept_))
    # With two classes only the second is scored.
    return np.vstack((np.zeros_like(weights), weights)) if len(weights) == 1 else weights
