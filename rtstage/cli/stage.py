from pathlib import Path
from typing import Annotated

import typer

from rtstage.cli import options


def stage(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="EDF, BDF, XDF or text files, or night folders."),
    ],
    out: Annotated[
        str | None,
        typer.Option(
            metavar="PATH",
            help="Write a .csv, .tsv (BIDS), .edf (annotations), .jsonl or .txt file. "
            "With several recordings, a folder.",
        ),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="csv|tsv|edf|jsonl|txt", help="For a folder.  [default: csv]"
        ),
    ] = None,
    channel: options.Channel = None,
    unit: options.Unit = None,
    scale: options.Scale = None,
    rate: options.Rate = None,
    model: options.Model = "default",
    classes: options.Classes = None,
    json: options.Json = False,
) -> None:
    """Stage recordings, with the results that `live` would give."""
    from rtstage.outputs.batch import Settings, stage_files

    settings = Settings(channel, unit, scale, rate, model, classes)
    raise typer.Exit(stage_files(files, settings, out=out, file_format=file_format, as_json=json))
