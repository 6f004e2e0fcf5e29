from pathlib import Path
from typing import Annotated

import typer

from rtstage.cli import live_options, options


def live(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="With --resume, the same as --out.")
    ] = None,
    stream: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="An LSL stream's name, type or source_id. Default: EEG."),
    ] = None,
    serial: Annotated[
        str | None, typer.Option(metavar="PORT", help="A serial port or pyserial URL.")
    ] = None,
    protocol: live_options.Protocol = None,
    baud: live_options.Baud = None,
    wait: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Give up if no source appears. Default: 30 for a stream, 0 for a port; inf never.",
        ),
    ] = None,
    lan: live_options.Lan = False,
    channel: options.Channel = None,
    unit: options.Unit = None,
    scale: options.Scale = None,
    rate: options.Rate = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="A bundled model or a model file.")
    ] = None,
    classes: options.Classes = None,
    epochs: live_options.Epochs = None,
    json: options.Json = False,
    budget_ms: Annotated[
        float, typer.Option(metavar="MS", help="Warn of an epoch whose result takes longer.")
    ] = 50,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The night folder. Default: a new dated one.")
    ] = None,
    no_record: Annotated[bool, typer.Option("--no-record", help="Write nothing to disk.")] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the night folder; the outage is a gap.")
    ] = False,
    hop: live_options.Hop = None,
    events: live_options.Events = False,
    publish_features: Annotated[
        bool, typer.Option("--publish-features", help="Publish each second's values on LSL.")
    ] = False,
    web: live_options.Web = False,
    web_host: live_options.WebHost = None,
    web_port: live_options.WebPort = None,
    web_token: live_options.WebToken = None,
    on: live_options.On = None,
    run: live_options.Run = None,
) -> None:
    """Stage a headband as it streams, and record the night."""
    from rtstage.errors import InputError
    from rtstage.live.session import run_live
    from rtstage.live.settings import Settings

    if folder is not None and (out is not None or not resume):
        raise InputError(
            f'"{folder}" is unexpected. Name a source with --stream or --serial, '
            "and a night folder with --out."
        )
    run_live(
        Settings(
            stream=stream,
            serial=serial,
            protocol=protocol,
            baud=baud,
            wait=wait,
            lan=lan,
            channel=channel,
            unit=unit,
            scale=scale,
            rate=rate,
            model=model,
            classes=classes,
            hop=hop,
            epochs=epochs,
            json=json,
            budget_ms=budget_ms,
            out=out or folder,
            record=not no_record,
            resume=resume,
            events=events,
            publish_features=publish_features,
            web=web,
            web_host=web_host,
            web_port=web_port,
            web_token=web_token,
            on=tuple(on or ()),
            run=tuple(run or ()),
        )
    )
