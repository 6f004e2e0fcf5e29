"""Options that `train`, `evaluate` and `features` share."""

from pathlib import Path
from typing import Annotated

import typer

Data = Annotated[
    list[Path],
    typer.Argument(
        metavar="DATA",
        help="Recordings with NAME.hypnogram.* beside them, feature tables, folders of either, "
        "a Sleep-EDF or BIDS data set, or a CSV manifest.",
    ),
]
Hypnogram = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The stages of a single recording.")
]
Codes = Annotated[
    str | None,
    typer.Option(
        metavar="PRESET|LIST",
        help='What a hypnogram\'s numbers mean: a preset such as yasa or rk, or "0=W,1=N1,...".',
    ),
]
Column = Annotated[str | None, typer.Option(metavar="NAME", help="A hypnogram's stage column.")]
LineSeconds = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="What one line of a hypnogram covers.")
]
Recipe = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Features, classifier and smoother in one. An unknown name lists them all.  "
        "[default: forest]",
    ),
]
Features = Annotated[
    str | None, typer.Option(metavar="SET,...", help="Feature sets, such as ar,hjorth.")
]
Transforms = Annotated[
    str | None,
    typer.Option(metavar="NAME,...", help="In order, such as context,scale,pca; or none."),
]
Classifier = Annotated[
    str | None, typer.Option(metavar="NAME", help="Such as forest, boosted or knn.")
]
Smoother = Annotated[
    str | None, typer.Option(metavar="NAME", help="What follows the classifier, such as forward.")
]
Epoch = Annotated[
    int | None, typer.Option(metavar="SECONDS", help="The length of an epoch.  [default: 30]")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")]
Adapt = Annotated[
    str | None,
    typer.Option(metavar="MODEL", help="Fit this model to the nights, instead of starting afresh."),
]
