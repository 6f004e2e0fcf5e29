from pathlib import Path
from typing import Annotated

import typer

from rtstage.cli import options, training_options


def evaluate(
    data: training_options.Data,
    model: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="The model to score.  [default: default]"),
    ] = None,
    folds: Annotated[
        int | None,
        typer.Option(metavar="K", help="Cross-validate by person, with the options of train."),
    ] = None,
    json: options.Json = False,
    predictions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every epoch's stages as CSV.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Draw the figures.")] = None,
    recipe: training_options.Recipe = None,
    features: training_options.Features = None,
    transforms: training_options.Transforms = None,
    classifier: training_options.Classifier = None,
    smoother: training_options.Smoother = None,
    epoch: training_options.Epoch = None,
    classes: options.Classes = None,
    seed: training_options.Seed = 0,
    adapt: training_options.Adapt = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|INDEX|A-B", help="The channel. Repeat it to compare several."),
    ] = None,
    hypnogram: training_options.Hypnogram = None,
    codes: training_options.Codes = None,
    column: training_options.Column = None,
    line_seconds: training_options.LineSeconds = None,
    unit: options.Unit = None,
    scale: options.Scale = None,
    rate: options.Rate = None,
) -> None:
    """Score a model against hypnograms, or cross-validate by person."""
    from rtstage.training.data.finding import find_by_channel
    from rtstage.training.data.source import Reading
    from rtstage.training.evaluation.command import Targets, evaluate_sources
    from rtstage.training.plan import Choices

    choices = Choices(
        recipe, features, classifier, smoother, epoch, classes, seed, adapt, transforms
    )
    reading = Reading(None, unit, scale, rate, codes, column, line_seconds)
    sources = find_by_channel(data, reading, channel or [], hypnogram=hypnogram)
    evaluate_sources(sources, choices, Targets(predictions, out, json), model=model, folds=folds)
