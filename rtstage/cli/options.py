"""Options that several commands share."""

from typing import Annotated

import typer

Channel = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|INDEX|A-B",
        help="Channel by label, index from 0, or difference. Default: a forehead one.",
    ),
]
Unit = Annotated[
    str | None,
    typer.Option(metavar="uV|mV|V", help="The samples' unit, whatever the source declares."),
]
Scale = Annotated[
    float | None, typer.Option(metavar="FACTOR", help="Multiply the samples by this.")
]
Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="Sampling rate, whatever the source declares.")
]
Model = Annotated[str, typer.Option(metavar="NAME|FILE", help="A bundled model or a model file.")]
Classes = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="2 W/SLEEP, 3 W/NREM/REM, 4 W/LIGHT/DEEP/REM, 5 AASM, 6 R&K stages."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
