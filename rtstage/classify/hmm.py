"""The forward algorithm for live staging, and Viterbi decoding for hindsight."""

import numpy as np
from numpy.typing import NDArray

from rtstage.kernel import kernel
from rtstage.result import Floats
from rtstage.step import Part, Smoother

_TINY = 1e-6  # what results are rounded to when they are stored


class Forward(Smoother):
    """The probability of each class, given every epoch so far.

    The classifier's output p counts as evidence (p + floor)^sharpness · weights, which is where
    class priors and calibration come in. Across an unusable epoch the HMM only predicts.
    """

    def __init__(self, part: Part, inputs: int) -> None:
        self.outputs = inputs
        self.transitions = part.take("transitions", inputs, inputs)
        self._initial = part.take("initial", inputs)
        self._weights = part.take("weights", inputs)
        self._sharpness = float(part.take("sharpness"))
        self._floor = float(part.take("floor"))
        if min(self.transitions.min(), self._initial.min(), self._weights.min(), self._floor) <= 0:
            raise ValueError("its HMM has probabilities that are not positive")

    def new_state(self) -> Floats:
        return self._initial.copy()

    def apply(self, rows: Floats, state: Floats) -> Floats:
        return _forward(rows, state, self.transitions, self._weights, self._sharpness, self._floor)


@kernel
def _forward(
    rows: Floats,
    forecast: Floats,
    transitions: Floats,
    weights: Floats,
    sharpness: float,
    floor: float,
) -> Floats:
    beliefs = np.empty(rows.shape)
    classes = len(forecast)
    for index in range(len(rows)):
        belief = beliefs[index]
        seen = True
        for k in range(classes):
            seen &= np.isfinite(rows[index, k])
        total = 0.0
        for k in range(classes):
            evidence = (rows[index, k] + floor) ** sharpness * weights[k] if seen else 1.0
            belief[k] = forecast[k] * evidence
            total += belief[k]
        forecast[:] = 0.0
        for k in range(classes):
            belief[k] /= total
            for following in range(classes):
                forecast[following] += belief[k] * transitions[k, following]
    return beliefs


def revise(
    probabilities: Floats, usable: NDArray[np.bool_], transitions: Floats
) -> NDArray[np.intp]:
    """The likeliest sequence of classes with the whole night in view.

    It needs no model: dividing each live result by the forecast before it gives the evidence back.
    """
    if not len(probabilities):
        return np.empty(0, np.intp)
    beliefs = np.maximum(probabilities, _TINY)
    log_evidence = np.log(beliefs[1:] / (beliefs[:-1] @ transitions)) * usable[1:, None]
    log_transitions = np.log(np.maximum(transitions, _TINY))
    score = np.log(beliefs[0])
    came_from = np.empty(log_evidence.shape, np.intp)
    for index, evidence in enumerate(log_evidence):
        routes = score[:, None] + log_transitions
        came_from[index] = routes.argmax(axis=0)
        score = routes.max(axis=0) + evidence
    path = [score.argmax()]
    for choices in came_from[::-1]:
        path.append(choices[path[-1]])
    return np.array(path[::-1])
