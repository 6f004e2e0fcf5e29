"""Fits the KNN: cluster centres, each with the class shares of the epochs around it."""

import numpy as np
from sklearn.cluster import MiniBatchKMeans

from rtstage.core.step import Part
from rtstage.training.samples import Fitted, Samples

_NEIGHBOURS = 30
_CENTRES = 3000
_EPOCHS_PER_CENTRE = 3  # at least, so that no centre is one person's epoch


def fit_knn(samples: Samples) -> Fitted:
    count = max(min(_CENTRES, len(samples.rows) // (2 * _EPOCHS_PER_CENTRE)), 1)
    clusters = MiniBatchKMeans(
        count, init="random", n_init=1, batch_size=4096, max_iter=10, random_state=samples.seed
    ).fit(samples.rows)
    votes = np.zeros((count, len(samples.classes)))
    np.add.at(votes, (clusters.labels_, samples.labels), 1)
    kept = votes.sum(axis=1) >= _EPOCHS_PER_CENTRE
    arrays = {
        "centres": clusters.cluster_centers_[kept].astype(np.float32),
        "shares": (votes[kept] / votes[kept].sum(axis=1, keepdims=True)).astype(np.float32),
        # With few centres, thirty would outvote every rare stage.
        "k": np.array(min(_NEIGHBOURS, max(kept.sum() // 10, 1))),
    }
    return Fitted(Part("knn", arrays))
