from pathlib import Path
from typing import Annotated

import typer

from rtstage.cli import options


def events(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="An EDF, BDF, XDF or text file, or a night folder."),
    ],
    in_any_stage: Annotated[
        bool, typer.Option("--all", help="Also list those that do not fit their epoch's stage.")
    ] = False,
    shares: Annotated[
        bool, typer.Option("--shares", help="List each epoch's slow-wave share instead.")
    ] = False,
    channel: options.Channel = None,
    unit: options.Unit = None,
    scale: options.Scale = None,
    rate: options.Rate = None,
    model: options.Model = "default",
    json: options.Json = False,
) -> None:
    """List spindles, K-complexes, slow waves, arousals and eye movements."""
    from rtstage.files.recording import open_recording
    from rtstage.outputs.event_list import event_lines, find_events, share_lines

    recording = open_recording(file, channel=channel, unit=unit, scale=scale, rate=rate)
    night = find_events(recording, model)
    if shares:
        lines = share_lines(night, as_json=json)
    else:
        lines = event_lines(night, in_any_stage=in_any_stage, as_json=json)
    for line in lines:
        print(line)
