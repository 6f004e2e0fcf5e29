"""Fits recursive feature elimination, and the unsupervised Gaussian HMM."""

import logging
import warnings
from typing import Any

import numpy as np
import scipy.optimize
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import RFE

from rtstage.core.errors import InputError
from rtstage.core.step import Part
from rtstage.published.common.fit import (
    COLUMNS_KEPT,
    SELECTION_ROWS,
    choose_columns,
    densities,
)
from rtstage.training.samples import Fitted, Samples, at_most

_RESTARTS = 5
_HMM_ROWS = 50_000


def fit_gaussian_hmm(samples: Samples) -> Fitted:
    """The labels only name the states afterwards, by the Hungarian method."""
    present = np.unique(samples.labels)
    hmm = baum_welch(samples)
    agreement = np.zeros((len(present), len(samples.classes)))
    np.add.at(agreement, (hmm.predict(samples.rows, samples.lengths), samples.labels), 1)
    _, matched = scipy.optimize.linear_sum_assignment(agreement[:, present], maximize=True)
    arrays = densities(hmm.means_, hmm.covars_) | {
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


def fit_rfe(samples: Samples) -> Fitted:
    """Drops the columns that a forest finds least important, a tenth at a time."""
    if len(samples.names) <= COLUMNS_KEPT:
        return choose_columns(samples, range(len(samples.names)))
    few = at_most(samples, SELECTION_ROWS)
    forest = RandomForestClassifier(30, min_samples_leaf=3, random_state=samples.seed)
    rfe = RFE(forest, n_features_to_select=COLUMNS_KEPT, step=0.1).fit(few.rows, few.labels)
    return choose_columns(samples, rfe.get_support(indices=True))
