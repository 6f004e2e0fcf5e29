"""Fits the forward HMM, and calibrates it where there are people to spare."""

import numpy as np
import scipy.optimize

from rtstage.classify.hmm import Forward
from rtstage.result import Floats
from rtstage.step import Part
from rtstage.training.samples import Labels, Night, count_transitions, temper

# The classifier already sees the recent past, so the scorers' own transitions would over-smooth.
_TRANSITION_POWER = 0.3
_PRIOR_POWER = 0.24
_FLOOR = 1e-3
_SHRINKAGE = 200  # in epochs: the pull of calibration towards no change


def fit_forward(
    hypnograms: list[Labels], class_weights: Floats, held_out: list[Night] | None
) -> Part:
    """`held_out` has a classifier's probabilities for people whom it was not trained on."""
    counts = count_transitions(hypnograms, len(class_weights))
    prior = counts.sum(axis=1) / counts.sum()

    def part(change: Floats, extra_weights: Floats | float) -> Part:
        arrays = {
            "transitions": temper(counts, _TRANSITION_POWER),
            "initial": prior,
            "weights": np.exp(change[1:]) * extra_weights / prior**_PRIOR_POWER,
            "sharpness": np.exp(change[0]),
            "floor": np.array(_FLOOR),
        }
        return Part("forward", arrays)

    def log_loss(change: Floats) -> float:
        hmm = Forward(part(change, 1.0), len(prior))
        loss = _SHRINKAGE * float(change @ change)
        for evidence, labels in held_out or []:
            beliefs = hmm.apply(evidence, hmm.new_state())
            loss -= np.log(beliefs[labels >= 0, labels[labels >= 0]]).sum()
        return loss

    change = np.zeros(len(prior) + 1)
    if held_out:
        change = scipy.optimize.minimize(log_loss, change, bounds=[(-2, 2)] * len(change)).x
    return part(change, class_weights)
