"""Fits k-means, and the confidence of the fixed rules."""

import numpy as np

from rtstage.core.errors import InputError
from rtstage.core.stages import CLASSES, coarsen
from rtstage.features.sets import columns_of
from rtstage.published.common.fit import RK_OF_AASM, find_column, k_means, with_confidence
from rtstage.published.common.steps import NO_RULE
from rtstage.training.samples import Fitted, Samples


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
    return with_confidence("nearest", arrays, samples)


def fit_rules(samples: Samples) -> Fitted:
    """Only the confidence is learned."""
    columns = [find_column(samples, name) for name in columns_of(["instfreq"])]
    if NO_RULE in columns:
        raise InputError(
            "The rules classifier reads the instfreq features as they are. Use --recipe "
            "instfreq-rules, with instfreq among any --features."
        )
    classes = samples.classes
    labels = [classes.index(coarsen(stage, classes) or RK_OF_AASM[stage]) for stage in CLASSES[5]]
    arrays = {"columns": np.array(columns), "labels": np.array(labels)}
    return with_confidence("rules", arrays, samples)
