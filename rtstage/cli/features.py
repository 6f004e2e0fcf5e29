from pathlib import Path
from typing import Annotated

import typer

from rtstage.cli import options, training_options


def features(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Recordings, folders of them, or a CSV manifest."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables.")],
    features: training_options.Features = None,
    epoch: training_options.Epoch = None,
    channel: options.Channel = None,
    hypnogram: training_options.Hypnogram = None,
    codes: training_options.Codes = None,
    column: training_options.Column = None,
    line_seconds: training_options.LineSeconds = None,
    unit: options.Unit = None,
    scale: options.Scale = None,
    rate: options.Rate = None,
) -> None:
    """Write feature tables, with stages where a hypnogram is found."""
    from rtstage.training.data.export import write_features
    from rtstage.training.data.finding import find_sources
    from rtstage.training.data.source import Reading

    reading = Reading(channel, unit, scale, rate, codes, column, line_seconds)
    sources = find_sources(files, reading, hypnogram=hypnogram)
    raise typer.Exit(write_features(sources, features=features, epoch=epoch, out=out))
