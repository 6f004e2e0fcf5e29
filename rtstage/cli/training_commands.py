"""The commands that take scored nights."""

from pathlib import Path
from typing import Annotated

import typer

from rtstage.core.options import Json, ModelName, Option
from rtstage.training.options import Choices, Epoch, Features, Reading

Data = Annotated[
    list[Path],
    typer.Argument(
        metavar="DATA",
        help="Recordings with NAME.hypnogram.* beside them, feature tables, folders of either, "
        "a Sleep-EDF or BIDS data set, or a CSV manifest.",
    ),
]
HypnogramFile = Annotated[Path | None, Option("FILE", "The stages of a single recording.")]


def train(
    data: Data,
    out: Annotated[Path, Option("MODEL", "The model file, such as mine.npz.")],
    choices: Choices,
    reading: Reading,
    hypnogram: HypnogramFile = None,
) -> None:
    """Fit a model to scored nights."""
    from rtstage.cli.train import train_model
    from rtstage.training.data.finding import find_nights

    train_model(find_nights(data, reading, hypnogram=hypnogram), choices, out=out)


def evaluate(
    data: Data,
    model: ModelName = None,
    folds: Annotated[
        int | None, Option("K", "Cross-validate by person, with the options of train.")
    ] = None,
    json: Json = False,
    predictions: Annotated[
        Path | None, Option("FILE", "Write every epoch's stages as CSV.")
    ] = None,
    out: Annotated[Path | None, Option("FILE.html", "Draw the figures.")] = None,
    channel: Annotated[
        list[str] | None, Option("NAME|INDEX|A-B", "The channel. Repeat it to compare several.")
    ] = None,
    hypnogram: HypnogramFile = None,
    *,
    choices: Choices,
    reading: Reading,
) -> None:
    """Score a model against hypnograms, or cross-validate by person."""
    from rtstage.cli.evaluate import Targets, evaluate_nights
    from rtstage.training.data.finding import find_by_channel

    nights = find_by_channel(data, reading, channel or [], hypnogram=hypnogram)
    evaluate_nights(nights, choices, Targets(predictions, out, json), model=model, folds=folds)


def features(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Recordings, folders of them, or a CSV manifest."),
    ],
    out: Annotated[Path, Option("DIR", "The folder for the tables.")],
    features: Features = None,
    epoch: Epoch = None,
    hypnogram: HypnogramFile = None,
    *,
    reading: Reading,
) -> None:
    """Write feature tables, with stages where a hypnogram is found."""
    from rtstage.cli.train import write_features
    from rtstage.training.data.finding import find_nights

    nights = find_nights(files, reading, hypnogram=hypnogram)
    raise typer.Exit(write_features(nights, features=features, epoch=epoch, out=out))
