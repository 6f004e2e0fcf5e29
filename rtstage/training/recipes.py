"""Recipes: which feature sets, transforms, classifier and smoother make a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rtstage.features.sets import STANDARD_SETS

# A transform's or a classifier's fitter takes `Samples`, and gives `Fitted`.
TRANSFORMS = {
    "added-axes": "training.transforms.fit_added_axes",
    "discriminant-space": "training.transforms.fit_discriminant_space",
    "scale": "training.transforms.fit_scale",
    "towards-normal": "published.common.fit.fit_quantile_transform",
    "pca": "training.transforms.fit_pca",
    "rfe": "published.sofroniev.fit.fit_rfe",
    "mrmr": "published.sousa.fit.fit_mrmr",
    "patterns": "published.prakash.fit.fit_patterns",
}
CLASSIFIERS = {
    "forest": "training.trees.fit_forest",
    "boosted": "training.trees.fit_boosted",
    "knn": "training.neighbours.fit_knn",
    "profile": "published.prakash.fit.fit_profile",
    "gaussian-hmm": "published.sofroniev.fit.fit_gaussian_hmm",
    "vote": "published.kianzad.fit.fit_vote",
    "svm": "published.sousa.fit.fit_svm",
    "rules": "published.goncalves.fit.fit_rules",
    "kmeans": "published.goncalves.fit.fit_kmeans",
}
# These draw variants of the nights for themselves, and give every step but the smoother.
WHOLE_CLASSIFIERS = {"recurrent": "training.recurrent.fit_recurrent"}
SMOOTHERS = {
    "light-forward": "training.smoothers.fit_light_forward",
    "forward": "training.smoothers.fit_forward",
    "median": "published.sousa.fit.fit_median",
    "none": "training.smoothers.fit_unsmoothed",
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


_DEEP = ("N3", "S3", "S4", "DEEP")
_SIGNAL_SETS = tuple(name for name in STANDARD_SETS if name != "quality")
_FOREST = Recipe(
    _SIGNAL_SETS,
    "forest",
    context=True,
    transforms=("added-axes",),
    # On unfamiliar hardware, doubt drains towards N2, the commonest stage.
    class_weights={"W": 1.3, "N1": 1.2, "S1": 1.2} | dict.fromkeys(_DEEP, 1.5),
)
_TIME_AR_CWT = ("time", "yule", "cwt")

RECIPES = {
    "recurrent": Recipe(
        _SIGNAL_SETS,
        "recurrent",
        context=True,
        smoother="light-forward",
        class_weights={"W": 1.3, "N1": 1.2, "S1": 1.2} | dict.fromkeys(_DEEP, 0.9),
    ),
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
