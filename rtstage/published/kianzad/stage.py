"""Wavelet packet features, and a vote of logistic, Gaussian and RBF-network classifiers."""

from itertools import pairwise

import numpy as np
import pywt
from numpy.typing import NDArray

from rtstage.core.arrays import Floats, Seconds
from rtstage.core.step import Part, Step
from rtstage.features.sets import FeatureSet
from rtstage.published.common.conditioning import (
    DYADIC_RATE_HZ,
    TINY,
    resampled,
)
from rtstage.published.common.steps import Gaussians, squared_distances

_PACKET_LEVELS = 8
_PACKET_BANDS_HZ = {
    "delta": (0.25, 3.5),
    "theta": (4, 7),
    "alpha": (8, 13),
    "spindle": (12, 14),
    "beta": (14, 30),
}
_CASTING_VOTE = 1e-5


class PacketFeatures(FeatureSet):
    """Of db2 wavelet packets 0.25 Hz wide, gathered into bands."""

    names = (
        *(
            f"packets_{band}_{measure}"
            for band in _PACKET_BANDS_HZ
            for measure in ("sd", "energy", "magnitude")
        ),
        *(f"packets_{lower}_over_{upper}" for lower, upper in pairwise(_PACKET_BANDS_HZ)),
        "packets_total_energy",
    )

    def compute(self, signal_uv: Floats, seconds: Seconds) -> Floats:
        packets = packets_by_frequency(resampled(signal_uv, DYADIC_RATE_HZ))
        per_hz = 2 * len(packets) / DYADIC_RATE_HZ
        bands = [
            packets[round(low_hz * per_hz) : round(high_hz * per_hz)]
            for low_hz, high_hz in _PACKET_BANDS_HZ.values()
        ]
        measures = np.array([(c.std(), np.sum(c**2), np.abs(c).mean()) for c in bands])
        ratios = measures[:-1, 2] / (measures[1:, 2] + TINY)
        return np.array([*measures.ravel(), *ratios, measures[:, 1].sum()])


def packets_by_frequency(signal_uv: Floats) -> Floats:
    """(packets, coefficients). A level is split in one call, far faster than node by node."""
    packets = signal_uv[None]
    for _ in range(_PACKET_LEVELS):
        halves = np.stack(pywt.dwt(packets, "db2", mode="periodization"), axis=1)
        halves[1::2] = halves[1::2, ::-1]  # every other packet's spectrum is mirrored
        packets = halves.reshape(-1, halves.shape[2])
    return packets


def rbf_activations(rows: Floats, centres: Floats, variances: Floats) -> Floats:
    return np.exp(-squared_distances(rows, centres) / (2 * variances))


class Vote(Step):
    """A class with v of the votes gets (v + 1)/(3 + classes). The logistic one breaks a tie."""

    def __init__(self, part: Part, inputs: int) -> None:
        self._mean, self._scale = part.take("mean", inputs), part.take("scale", inputs)
        self._gaussians = Gaussians(part, inputs)
        known = self._gaussians.count
        self._classes = part.take("classes", known, -1)  # a 1 in each row
        self._logistic = part.take("logistic", known, inputs + 1)  # intercepts last
        self._centres = part.take("centres", -1, inputs)
        self._variances = part.take("variances", len(self._centres))
        self._network = part.take("network", known, len(self._centres) + 1)
        if min(self._scale.min(), self._variances.min()) <= 0:
            raise ValueError("its vote has a scale that is not positive")
        self.outputs = self._classes.shape[1]

    def votes(self, rows: Floats) -> NDArray[np.intp]:
        """(voters, rows): indices among the classes that training saw."""
        scaled = (rows - self._mean) / self._scale
        hidden = rbf_activations(scaled, self._centres, self._variances)
        scores = (
            scaled @ self._logistic[:, :-1].T + self._logistic[:, -1],
            self._gaussians.log_densities(scaled),
            hidden @ self._network[:, :-1].T + self._network[:, -1],
        )
        return np.array([score.argmax(axis=1) for score in scores])

    def apply(self, rows: Floats, state: Floats) -> Floats:
        ballots = self._classes[self.votes(rows)]
        tally = ballots.sum(axis=0) + _CASTING_VOTE * ballots[0] + 1
        return np.asarray(tally / tally.sum(axis=1, keepdims=True))
