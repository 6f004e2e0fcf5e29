from pathlib import Path
from typing import Annotated

import typer

from rtstage.cli import options, training_options


def train(
    data: training_options.Data,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file, such as mine.npz.")],
    recipe: training_options.Recipe = None,
    features: training_options.Features = None,
    transforms: training_options.Transforms = None,
    classifier: training_options.Classifier = None,
    smoother: training_options.Smoother = None,
    epoch: training_options.Epoch = None,
    classes: options.Classes = None,
    seed: training_options.Seed = 0,
    adapt: training_options.Adapt = None,
    channel: options.Channel = None,
    hypnogram: training_options.Hypnogram = None,
    codes: training_options.Codes = None,
    column: training_options.Column = None,
    line_seconds: training_options.LineSeconds = None,
    unit: options.Unit = None,
    scale: options.Scale = None,
    rate: options.Rate = None,
) -> None:
    """Fit a model to scored nights."""
    from rtstage.training.command import train_model
    from rtstage.training.data.finding import find_sources
    from rtstage.training.data.source import Reading
    from rtstage.training.plan import Choices

    choices = Choices(
        recipe, features, classifier, smoother, epoch, classes, seed, adapt, transforms
    )
    reading = Reading(channel, unit, scale, rate, codes, column, line_seconds)
    train_model(find_sources(data, reading, hypnogram=hypnogram), choices, out=out)
