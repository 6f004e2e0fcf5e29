"""Fits the smoothers that are no HMM."""

import numpy as np

from rtstage.result import Floats
from rtstage.stages import CLASSES
from rtstage.step import Part
from rtstage.training.samples import Labels, Night, count_transitions

_MEDIAN_EPOCHS = 3  # a trailing median lags by half its length
_REM_DEPTH = 0.5  # between wake and the lightest sleep, as a hypnogram draws it


def fit_unsmoothed(
    hypnograms: list[Labels], class_weights: Floats, held_out: list[Night] | None
) -> Part:
    counts = count_transitions(hypnograms, len(class_weights)).sum(axis=1)
    return Part("unsmoothed", {"prior": counts / counts.sum(), "weights": class_weights})


def fit_median(
    hypnograms: list[Labels], class_weights: Floats, held_out: list[Night] | None
) -> Part:
    classes = CLASSES[len(class_weights)]
    depths = [_REM_DEPTH if name == "REM" else index for index, name in enumerate(classes)]
    arrays = {"depths": np.array(depths, float), "window": np.array(_MEDIAN_EPOCHS)}
    return Part("median", {**fit_unsmoothed(hypnograms, class_weights, held_out).arrays, **arrays})
