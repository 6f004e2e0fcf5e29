"""The forward algorithm for live staging, Viterbi for hindsight, and no smoothing at all."""

import math

import numpy as np
from numpy.typing import NDArray

from rtstage.core.arrays import Floats
from rtstage.core.kernel import kernel
from rtstage.core.step import Part, Smoother, State

_TINY = 1e-6  # what results are rounded to when they are stored


class Forward(Smoother):
    """The probability of each class, given every epoch so far.

    The classifier's output p counts as evidence (p + floor)^(inverse temperature) · weights,
    which is where class priors and calibration come in. Across an unusable epoch it only predicts.
    """

    def __init__(self, part: Part, inputs: int) -> None:
        self.outputs = inputs
        self.transitions = part.take("transitions", inputs, inputs)
        self._initial = part.take("initial", inputs)
        self._weights = part.take("weights", inputs)
        self._inverse_temperature = float(part.take("sharpness"))
        self._floor = float(part.take("floor"))
        if min(self.transitions.min(), self._initial.min(), self._weights.min(), self._floor) <= 0:
            raise ValueError("its HMM has probabilities that are not positive")

    def new_state(self) -> Floats:
        """The prior: each class's probability in the next epoch, before that is seen."""
        return self._initial.copy()

    def apply(self, rows: Floats, state: Floats) -> Floats:
        posteriors = np.empty(rows.shape)
        _forward(
            rows,
            state,
            self.transitions,
            self._weights,
            self._inverse_temperature,
            self._floor,
            posteriors,
        )
        return posteriors


@kernel
def _forward(
    rows: Floats,
    prior: Floats,
    transitions: Floats,
    weights: Floats,
    inverse_temperature: float,
    floor: float,
    posteriors: Floats,
) -> None:
    classes = len(prior)
    for index in range(len(rows)):
        row, posterior = rows[index], posteriors[index]
        is_usable = True
        for k in range(classes):
            is_usable &= math.isfinite(row[k])

        total = 0.0
        for k in range(classes):
            likelihood = (row[k] + floor) ** inverse_temperature * weights[k] if is_usable else 1.0
            posterior[k] = prior[k] * likelihood
            total += posterior[k]
        for k in range(classes):
            posterior[k] /= total

        for following in range(classes):
            prior[following] = 0.0
            for k in range(classes):
                prior[following] += posterior[k] * transitions[k, following]


def viterbi(
    probabilities: Floats, usable: NDArray[np.bool_], transitions: Floats
) -> NDArray[np.intp]:
    """The likeliest sequence of classes with the whole night in view.

    It needs no model: dividing each live result by its prior gives the evidence back.
    """
    if not len(probabilities):
        return np.empty(0, np.intp)
    posteriors = np.maximum(probabilities, _TINY)
    log_evidence = np.log(posteriors[1:] / (posteriors[:-1] @ transitions)) * usable[1:, None]
    log_transitions = np.log(np.maximum(transitions, _TINY))
    score = np.log(posteriors[0])
    came_from = np.empty(log_evidence.shape, np.intp)
    for index, evidence in enumerate(log_evidence):
        routes = score[:, None] + log_transitions
        came_from[index] = routes.argmax(axis=0)
        score = routes.max(axis=0) + evidence
    path = [score.argmax()]
    for choices in came_from[::-1]:
        path.append(choices[path[-1]])
    return np.array(path[::-1])


class Unsmoothed(Smoother):
    """The classifier's answer times the class weights; for an unusable epoch, the prior."""

    def __init__(self, part: Part, inputs: int) -> None:
        self.outputs = inputs
        self.transitions = np.full((inputs, inputs), 1 / inputs)
        self._prior, self._weights = part.take("prior", inputs), part.take("weights", inputs)
        if min(self._prior.min(), self._weights.min()) <= 0:
            raise ValueError("its smoother has weights that are not positive")

    def apply(self, rows: Floats, state: State) -> Floats:
        is_usable = np.isfinite(rows).all(axis=1, keepdims=True)
        weighted = np.where(is_usable, rows * self._weights, self._prior)
        return np.asarray(weighted / weighted.sum(axis=1, keepdims=True))
