from typing import Annotated

import typer

from rtstage.cli import live_options, options


def bridge(
    port: Annotated[str, typer.Argument(metavar="PORT", help="A serial port or pyserial URL.")],
    protocol: live_options.Protocol = None,
    baud: live_options.Baud = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="The stream's name. Default: the protocol's.")
    ] = None,
    rate: options.Rate = None,
    scale: options.Scale = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for the port to appear.")
    ] = 0,
    lan: live_options.Lan = False,
) -> None:
    """Publish a serial headband as an LSL stream."""
    from rtstage.acquire import liblsl
    from rtstage.acquire.relay import relay
    from rtstage.acquire.serial_source import SerialPort
    from rtstage.files.units import check_unit_options
    from rtstage.live.process import on_stop_signals

    on_stop_signals()
    check_unit_options(None, scale)
    liblsl.load(lan=lan)
    relay(SerialPort(port, protocol or "auto", baud, rate), name=stream, scale=scale, wait_s=wait)
