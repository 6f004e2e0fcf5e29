"""The options of `train`, `evaluate` and `features`."""

from dataclasses import dataclass
from typing import Annotated

from rtstage.core.errors import InputError
from rtstage.core.options import Classes, FileOptions, Option

_SEEDS = 2**32


@dataclass(frozen=True, kw_only=True)
class Reading(FileOptions):
    """How to read a night's files: from the command line, or from a manifest's row."""

    codes: Annotated[
        str | None,
        Option(
            "PRESET|LIST",
            'What a hypnogram\'s numbers mean: a preset such as yasa or rk, or "0=W,1=N1,...".',
        ),
    ] = None
    column: Annotated[
        str | None, Option("NAME", "A hypnogram's stage column; in a workbook, SHEET!NAME.")
    ] = None
    line_seconds: Annotated[
        float | None, Option("SECONDS", "What one line of a hypnogram covers.")
    ] = None

    def __post_init__(self) -> None:
        from rtstage.files.hypnograms.labels import Vocabulary

        super().__post_init__()
        Vocabulary(self.codes)  # a bad option gets one refusal, not one a night


Features = Annotated[str | None, Option("SET,...", "Feature sets, such as ar,hjorth.")]
Epoch = Annotated[int | None, Option("SECONDS", "The length of an epoch.  [default: 30]")]


@dataclass(frozen=True, kw_only=True)
class Choices:
    """How to make a model, as given."""

    recipe: Annotated[
        str | None,
        Option(
            "NAME",
            "Features, classifier and smoother in one. An unknown name lists them all.  "
            "[default: forest]",
        ),
    ] = None
    features: Features = None
    transforms: Annotated[
        str | None, Option("NAME,...", "In order, such as context,scale,pca; or none.")
    ] = None
    classifier: Annotated[str | None, Option("NAME", "Such as forest, boosted or knn.")] = None
    smoother: Annotated[
        str | None, Option("NAME", "What follows the classifier, such as forward.")
    ] = None
    epoch: Epoch = None
    classes: Classes = None
    seed: Annotated[int, Option("N", "The same seed gives the same result.")] = 0
    adapt: Annotated[
        str | None, Option("MODEL", "Fit this model to the nights, instead of starting afresh.")
    ] = None

    def __post_init__(self) -> None:
        if not 0 <= self.seed < _SEEDS:
            raise InputError(f"--seed can be 0 to {_SEEDS - 1}, not {self.seed}.")

    def given(self, *options: str) -> list[str]:
        return [f"--{option}" for option in options if getattr(self, option) is not None]
