from pathlib import Path
from typing import Annotated

import typer

from rtstage.cli import live_options, options


def demo(
    hours: Annotated[float, typer.Option(metavar="H", help="The night's length.")] = 8,
    speed: live_options.Speed = 480,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives another night.")] = 0,
    model: options.Model = "default",
    classes: options.Classes = None,
    epochs: live_options.Epochs = None,
    json: options.Json = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Record the night, with its report, here.")
    ] = None,
    hop: live_options.Hop = None,
    events: live_options.Events = False,
    web: live_options.Web = False,
    web_host: live_options.WebHost = None,
    web_port: live_options.WebPort = None,
    web_token: live_options.WebToken = None,
    on: live_options.On = None,
    run: live_options.Run = None,
) -> None:
    """Play a simulated night through a real LSL stream, in about a minute."""
    import math

    from rtstage.live.demo import run_demo
    from rtstage.live.settings import Settings

    settings = Settings(
        model=model,
        classes=classes,
        epochs=epochs,
        json=json,
        budget_ms=math.inf,
        out=out,
        record=out is not None,
        hop=hop,
        events=events,
        web=web,
        web_host=web_host,
        web_port=web_port,
        web_token=web_token,
        on=tuple(on or ()),
        run=tuple(run or ()),
    )
    run_demo(settings, hours=hours, speed=speed, seed=seed)
