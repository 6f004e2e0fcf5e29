from pathlib import Path
from typing import Annotated

import typer

from rtstage.cli import options


def report(
    night: Annotated[Path, typer.Argument(metavar="NIGHT", help="A night folder or a recording.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html",
            help="Default: report.html in a night folder, or NAME-report.html here.",
        ),
    ] = None,
    channel: options.Channel = None,
    unit: options.Unit = None,
    scale: options.Scale = None,
    rate: options.Rate = None,
    model: options.Model = "",
    classes: options.Classes = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print the statistics. Without --out, write no file.")
    ] = False,
) -> None:
    """Write a night's report as one HTML file.

    A night folder gives the stages that it stores. With --model, --classes or an option about
    the signal, it is staged anew, as a recording is.
    """
    from rtstage.outputs.batch import Settings
    from rtstage.outputs.report.command import make_report

    make_report(night, Settings(channel, unit, scale, rate, model, classes), out=out, as_json=json)
