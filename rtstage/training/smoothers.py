"""Fits the smoothers, and calibrates the forward HMM where there are people to spare."""

import numpy as np
import scipy.optimize

from rtstage.classify.hmm import Forward
from rtstage.core.arrays import Floats
from rtstage.core.step import Part
from rtstage.training.samples import LabelledNight, Labels, count_transitions, temper

# The classifier already sees the recent past, so the scorers' own transitions would over-smooth.
_TRANSITION_POWER = 0.2
_PRIOR_POWER = 0.24
_LIGHT_POWER = 0.05
_LIGHT_INVERSE_TEMPERATURE = 1.1  # a mean of several voters is a little too unsure
_FLOOR = 1e-3


def fit_forward(
    hypnograms: list[Labels], class_weights: Floats, held_out: list[LabelledNight] | None
) -> Part:
    """`held_out` has a classifier's probabilities for people whom it was not trained on."""
    counts = count_transitions(hypnograms, len(class_weights))
    prior = counts.sum(axis=1) / counts.sum()
    # Most nights start awake. A third of the prior is kept for those that do not.
    firsts = [labels[labels >= 0][0] for labels in hypnograms if (labels >= 0).any()]
    starts = np.bincount(firsts, minlength=len(prior)) / len(firsts)

    def part(inverse_temperature: float) -> Part:
        arrays = {
            "transitions": temper(counts, _TRANSITION_POWER),
            "initial": (starts + prior / 2) / (starts.sum() + 0.5),
            "weights": (class_weights / prior**_PRIOR_POWER) ** inverse_temperature,
            "sharpness": np.array(inverse_temperature),
            "floor": np.array(_FLOOR),
        }
        return Part("forward", arrays)

    def log_loss(inverse_temperature: float, nights: list[LabelledNight]) -> float:
        hmm = Forward(part(inverse_temperature), len(prior))
        loss = 0.0
        for evidence, labels in nights:
            posteriors = hmm.apply(evidence, hmm.new_state())
            loss -= np.log(posteriors[labels >= 0, labels[labels >= 0]]).sum()
        return loss

    if not held_out:
        return part(1.0)
    return part(scipy.optimize.minimize_scalar(log_loss, args=(held_out,), bounds=(0.3, 2)).x)


def fit_light_forward(
    hypnograms: list[Labels], class_weights: Floats, held_out: list[LabelledNight] | None
) -> Part:
    """For a classifier with a memory of its own, whose output is a posterior already."""
    arrays = {
        "transitions": temper(count_transitions(hypnograms, len(class_weights)), _LIGHT_POWER),
        "initial": np.full(len(class_weights), 1 / len(class_weights)),
        "weights": class_weights,
        "sharpness": np.array(_LIGHT_INVERSE_TEMPERATURE),
        "floor": np.array(_FLOOR),
    }
    return Part("forward", arrays)


def fit_unsmoothed(
    hypnograms: list[Labels], class_weights: Floats, held_out: list[LabelledNight] | None
) -> Part:
    counts = count_transitions(hypnograms, len(class_weights)).sum(axis=1)
    return Part("unsmoothed", {"prior": counts / counts.sum(), "weights": class_weights})
