"""Recipes: which feature sets, transforms, classifier and smoother make a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from rtstage.features.sets import STANDARD_SETS
from rtstage.result import Floats
from rtstage.step import Part
from rtstage.training.axes import fit_added_axes, fit_discriminant_space
from rtstage.training.deciders import fit_kmeans, fit_profile, fit_rules, fit_svm
from rtstage.training.gaussians import fit_gaussian_hmm, fit_vote
from rtstage.training.neighbours import fit_knn
from rtstage.training.patterns import fit_patterns
from rtstage.training.samples import Fitted, Labels, Night, Samples
from rtstage.training.smoothers import fit_forward
from rtstage.training.trailing import fit_median, fit_unsmoothed
from rtstage.training.transforms import fit_mrmr, fit_pca, fit_rfe, fit_scale, fit_towards_normal
from rtstage.training.trees import fit_boosted, fit_forest

TRANSFORMS: dict[str, Callable[[Samples], Fitted]] = {
    "added-axes": fit_added_axes,
    "discriminant-space": fit_discriminant_space,
    "scale": fit_scale,
    "towards-normal": fit_towards_normal,
    "pca": fit_pca,
    "rfe": fit_rfe,
    "mrmr": fit_mrmr,
    "patterns": fit_patterns,
}
CLASSIFIERS: dict[str, Callable[[Samples], Fitted]] = {
    "forest": fit_forest,
    "boosted": fit_boosted,
    "knn": fit_knn,
    "profile": fit_profile,
    "gaussian-hmm": fit_gaussian_hmm,
    "vote": fit_vote,
    "svm": fit_svm,
    "rules": fit_rules,
    "kmeans": fit_kmeans,
}
SMOOTHERS: dict[str, Callable[[list[Labels], Floats, list[Night] | None], Part]] = {
    "forward": fit_forward,
    "median": fit_median,
    "none": fit_unsmoothed,
}


@dataclass(frozen=True)
class Recipe:
    features: tuple[str, ...]  # the columns of these sets that all the nights have
    classifier: str
    context: bool = False
    transforms: tuple[str, ...] = ()
    smoother: str = "forward"
    class_weights: Mapping[str, float] = field(default_factory=dict)
    balanced: bool = False  # undersample the commoner classes for the classifier


_SIGNAL_SETS = tuple(name for name in STANDARD_SETS if name != "quality")
_FOREST = Recipe(
    _SIGNAL_SETS,
    "forest",
    context=True,
    transforms=("added-axes",),
    # On unfamiliar hardware, doubt drains towards N2, the commonest stage.
    class_weights={"W": 1.3, "N1": 1.2, "S1": 1.2} | dict.fromkeys(("N3", "S3", "S4", "DEEP"), 1.5),
)
_TIME_AR_CWT = ("time", "yule", "cwt")

RECIPES = {
    "forest": _FOREST,
    "boosted": replace(_FOREST, classifier="boosted"),
    "knn": replace(_FOREST, classifier="knn", transforms=("discriminant-space",)),
    "ar-profile": Recipe(("persecond",), "profile", transforms=("patterns",), smoother="none"),
    "time-ar-cwt": Recipe(_TIME_AR_CWT, "forest", transforms=("scale", "rfe"), smoother="none"),
    "gaussian-hmm": Recipe(
        _TIME_AR_CWT, "gaussian-hmm", transforms=("towards-normal", "pca"), smoother="none"
    ),
    "wavelet-vote": Recipe(("packets",), "vote", smoother="none", balanced=True),
    "modwt-svm": Recipe(
        ("modwt", "bands", "hjorth", "yule", "shape"),
        "svm",
        transforms=("towards-normal", "mrmr"),
        smoother="median",
    ),
    "instfreq-rules": Recipe(("instfreq",), "rules", smoother="none"),
    "dwt-kmeans": Recipe(("details",), "kmeans", transforms=("towards-normal",), smoother="none"),
}
