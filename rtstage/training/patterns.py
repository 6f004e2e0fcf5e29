"""Builds the library of one-second patterns, by clustering within each stage."""

from itertools import count, takewhile

import numpy as np
import scipy.stats
from sklearn.cluster import AgglomerativeClustering

from rtstage.classify.nearest import NO_RULE
from rtstage.classify.patterns import PATTERNS
from rtstage.features import per_second
from rtstage.result import Floats
from rtstage.step import Part
from rtstage.training.deciders import find_column
from rtstage.training.gaussians import fit_gaussians
from rtstage.training.samples import Fitted, Samples
from rtstage.training.transforms import choose_columns

_CLUSTERS_A_STAGE = 5
_SECONDS_A_STAGE = 2000  # clustering takes the square of this
_SECONDS_A_CLUSTER = 10  # at least, on average
_LEAST_LIKELIHOOD = 0.15
# Whatever is faster than a spindle has no pattern.
_BANDS_HZ = {"delta": 0, "theta": 4, "alpha": 8, "spindle": 12, "none": 15}  # lower edges
_STEP_HZ = 0.125


def fit_patterns(samples: Samples) -> Fitted:
    """Without the `persecond` features it passes every column on."""
    found = ([find_column(samples, n) for n in per_second.columns_of_second(s)] for s in count())
    columns = np.array(list(takewhile(lambda indices: NO_RULE not in indices, found)))
    if not len(columns):
        return choose_columns(samples, range(len(samples.names)))

    rng = np.random.default_rng(samples.seed)
    clusters, from_rem = [], []
    for label in np.unique(samples.labels):
        epochs = rng.permutation(np.flatnonzero(samples.labels == label))[:_SECONDS_A_STAGE]
        seconds = samples.rows[epochs][:, columns].reshape(-1, columns.shape[1])
        own = _cluster(rng.permutation(seconds[seconds.any(axis=1)])[:_SECONDS_A_STAGE])
        clusters += own
        from_rem += [samples.classes[label] == "REM"] * len(own)

    shares = np.array(
        [_band_shares(rows[:, : per_second.ORDER], per_second.RATE_HZ) for rows in clusters]
    )
    # Delta holds most of the power in any EEG, so a band dominates by exceeding its usual share.
    usual = shares.mean(axis=0)
    dominant = np.array(list(_BANDS_HZ))[((shares - usual) / np.sqrt(usual)).argmax(axis=1)]
    names = np.where(np.array(from_rem) & np.isin(dominant, ("delta", "theta")), "REM", dominant)
    arrays = fit_gaussians(clusters) | {
        "names": np.array([PATTERNS.index(name) for name in names]),
        "seconds": columns.ravel(),
        "farthest": np.array(scipy.stats.chi2.isf(_LEAST_LIKELIHOOD, columns.shape[1])),
    }
    others = np.delete(samples.names, columns.ravel()).tolist()
    return Fitted(Part("patterns", arrays), [f"pattern_{name}" for name in PATTERNS] + others)


def _cluster(seconds: Floats) -> list[Floats]:
    wanted = min(_CLUSTERS_A_STAGE, len(seconds) // _SECONDS_A_CLUSTER)
    if wanted < 2:
        return [seconds]
    labels = AgglomerativeClustering(wanted).fit_predict(seconds)
    return [seconds[labels == label] for label in range(wanted)]


def _band_shares(coefficients: Floats, rate_hz: int) -> Floats:
    """The mean, over these seconds, of each band's share of the AR spectrum."""
    polynomials = np.column_stack((np.ones(len(coefficients)), -coefficients))
    spectra = 1 / (np.abs(np.fft.rfft(polynomials, round(rate_hz / _STEP_HZ))) ** 2 + 1e-12)
    powers = np.add.reduceat(spectra, [round(hz / _STEP_HZ) for hz in _BANDS_HZ.values()], axis=1)
    return np.asarray((powers / powers.sum(axis=1, keepdims=True)).mean(axis=0))
