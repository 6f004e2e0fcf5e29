"""Thins training epochs out, keeping the order and the nights of those that stay."""

from dataclasses import replace

import numpy as np

from rtstage.training.samples import Labels, Samples

_FEWEST = 50  # a stage with a handful of epochs must not starve the others


def balanced(samples: Samples) -> Samples:
    """Every class undersampled to the size of the rarest."""
    counts = np.bincount(samples.labels)
    return _thinned(samples, np.minimum(counts, max(counts[counts > 0].min(), _FEWEST)))


def at_most(samples: Samples, rows: int) -> Samples:
    """About this many epochs, with the classes in proportion and none of them lost."""
    counts = np.bincount(samples.labels)
    return _thinned(samples, np.ceil(counts * min(rows / counts.sum(), 1)).astype(np.intp))


def _thinned(samples: Samples, counts: Labels) -> Samples:
    rng = np.random.default_rng(samples.seed)
    kept = np.zeros(len(samples.labels), bool)
    for label, count in enumerate(counts):
        kept[rng.permutation(np.flatnonzero(samples.labels == label))[:count]] = True
    nights = np.split(kept, np.cumsum(samples.lengths)[:-1])
    lengths = [int(night.sum()) for night in nights if night.any()]
    return replace(samples, rows=samples.rows[kept], labels=samples.labels[kept], lengths=lengths)
