"""Recipes: which feature sets, transforms, classifier and smoother make a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from rtstage.features.sets import STANDARD_SETS
from rtstage.result import Floats
from rtstage.step import Part
from rtstage.training.axes import fit_added_axes, fit_discriminant_space
from rtstage.training.neighbours import fit_knn
from rtstage.training.samples import Fitted, Labels, Night, Samples
from rtstage.training.smoothers import fit_forward
from rtstage.training.trees import fit_boosted, fit_forest

TRANSFORMS: dict[str, Callable[[Samples], Fitted]] = {
    "added-axes": fit_added_axes,
    "discriminant-space": fit_discriminant_space,
}
CLASSIFIERS: dict[str, Callable[[Samples], Fitted]] = {
    "forest": fit_forest,
    "boosted": fit_boosted,
    "knn": fit_knn,
}
SMOOTHERS: dict[str, Callable[[list[Labels], Floats, list[Night] | None], Part]] = {
    "forward": fit_forward,
}


@dataclass(frozen=True)
class Recipe:
    features: tuple[str, ...]  # the columns of these sets that all the nights have
    classifier: str
    context: bool = False
    transforms: tuple[str, ...] = ()
    smoother: str = "forward"
    class_weights: Mapping[str, float] = field(default_factory=dict)


_SIGNAL_SETS = tuple(name for name in STANDARD_SETS if name != "quality")

RECIPES = {
    "forest": Recipe(_SIGNAL_SETS, "forest", context=True, transforms=("added-axes",)),
    "boosted": Recipe(_SIGNAL_SETS, "boosted", context=True, transforms=("added-axes",)),
    "knn": Recipe(_SIGNAL_SETS, "knn", context=True, transforms=("discriminant-space",)),
}
