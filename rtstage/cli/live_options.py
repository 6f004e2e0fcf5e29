"""Options that the live commands share."""

from typing import Annotated

import typer

Lan = Annotated[bool, typer.Option("--lan", help="Let LSL discovery reach the local network.")]
Protocol = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="thinkgear, cyton, cyton-daisy, p2, chords, ascii, or by default auto."
    ),
]
Baud = Annotated[
    int | None, typer.Option(metavar="N", help="The port's speed. Default: the usual ones.")
]
Speed = Annotated[float, typer.Option(metavar="N", help="Times real time.")]
Epochs = Annotated[int | None, typer.Option(metavar="N", help="Stop after this many epochs.")]
Hop = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Also give provisional results this often."),
]
Events = Annotated[
    bool,
    typer.Option("--events", help="Detect spindles and other events; publish and record them."),
]
Web = Annotated[bool, typer.Option("--web", help="Serve the live page.")]
WebHost = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Default: 127.0.0.1. Any other needs a token."),
]
WebPort = Annotated[int | None, typer.Option(metavar="PORT", help="The live page's port.")]
WebToken = Annotated[
    str | None,
    typer.Option(metavar="TOKEN", envvar="RTSTAGE_WEB_TOKEN", help="The page's password."),
]
On = Annotated[
    list[str] | None,
    typer.Option(
        metavar="RULE",
        help="When to run the --run that follows: a stage, or for example "
        "N3,p=0.8,epochs=2,cooldown=300,between=23:00-04:00. Repeatable.",
    ),
]
Run = Annotated[
    list[str] | None, typer.Option(metavar="COMMAND", help="A shell command for each --on.")
]
