from typing import Annotated

import typer

from rtstage.cli import live_options, options


def streams(
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, max=600, help="How long to listen.")
    ] = 1.5,
    lan: live_options.Lan = False,
    json: options.Json = False,
) -> None:
    """List LSL streams and serial ports."""
    from rtstage.live.listing import print_sources

    print_sources(wait_s=wait, lan=lan, as_json=json)
