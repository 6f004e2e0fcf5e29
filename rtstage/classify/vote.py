"""A majority vote of a logistic, a Gaussian and an RBF-network classifier."""

import numpy as np
from numpy.typing import NDArray

from rtstage.classify.gaussians import Gaussians
from rtstage.classify.nearest import squared_distances
from rtstage.result import Floats
from rtstage.step import Part, Step

_CASTING_VOTE = 1e-5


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
