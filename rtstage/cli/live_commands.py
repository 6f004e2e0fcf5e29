"""The commands that listen to a headband, or play one."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from rtstage.acquire.sources import Baud, Protocol
from rtstage.core.errors import InputError
from rtstage.core.options import Json, Lan, Option, Rate, Scale, SignalOptions
from rtstage.live.settings import NightOptions, Settings

Speed = Annotated[float, Option("N", "Times real time.")]


def live(
    settings: Settings,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="With --resume, the same as --out.")
    ] = None,
) -> None:
    """Stage a headband as it streams, and record the night."""
    from rtstage.live.session import run_live

    if folder is not None and (settings.out is not None or not settings.resume):
        raise InputError(
            f'"{folder}" is unexpected. Name a source with --stream or --serial, '
            "and a night folder with --out."
        )
    if settings.resume and not (folder or settings.out):
        raise InputError("--resume needs the folder to continue. Name it with --out.")
    run_live(replace(settings, out=settings.out or folder))


def demo(
    hours: Annotated[float, Option("H", "The night's length.")] = 8,
    speed: Speed = 480,
    seed: Annotated[int, Option("N", "Another seed gives another night.")] = 0,
    out: Annotated[Path | None, Option("DIR", "Record the night, with its report, here.")] = None,
    *,
    options: NightOptions,
) -> None:
    """Play a simulated night through a real LSL stream, in about a minute."""
    from rtstage.cli.demo import run_demo

    settings = Settings(**vars(options), budget_ms=math.inf, out=out, no_record=out is None)
    run_demo(settings, hours=hours, speed=speed, seed=seed)


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording or a night folder.")],
    stream: Annotated[str | None, Option("NAME", "The stream's name. Default: the file's.")] = None,
    speed: Speed = 1,
    serial: Annotated[
        str | None,
        Option(
            "PROTOCOL",
            "Emulate a serial headband: thinkgear, cyton, cyton-daisy, p2, chords or ascii.",
        ),
    ] = None,
    loss: Annotated[float, Option("SHARE", "With --serial, drop this share of the packets.")] = 0,
    corrupt: Annotated[float, Option("SHARE", "With --serial, damage this share of them.")] = 0,
    *,
    signal: SignalOptions,
    lan: Lan = False,
) -> None:
    """Publish a recording's EEG channel as a headband would, once a listener connects."""
    from rtstage.files.recordings.formats import open_recording
    from rtstage.live.process import on_stop_signals
    from rtstage.senders.replay import check_speed, replay_to_lsl, replay_to_port

    on_stop_signals()
    check_speed(speed)
    if serial is None and (loss or corrupt):
        raise InputError(
            "--loss and --corrupt damage a serial port's bytes. Add --serial PROTOCOL."
        )
    if serial is not None and stream is not None:
        raise InputError("Give --stream or --serial, not both.")
    recording = open_recording(file, signal)
    if serial is None:
        replay_to_lsl(recording, stream or file.resolve().stem, speed=speed, lan=lan)
    else:
        replay_to_port(recording, serial, speed=speed, loss=loss, corruption=corrupt)


def streams(
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, max=600, help="How long to listen.")
    ] = 1.5,
    lan: Lan = False,
    json: Json = False,
) -> None:
    """List LSL streams and serial ports."""
    from rtstage.cli.streams import print_sources

    print_sources(wait_s=wait, lan=lan, as_json=json)


def bridge(
    port: Annotated[str, typer.Argument(metavar="PORT", help="A serial port or pyserial URL.")],
    protocol: Protocol = None,
    baud: Baud = None,
    stream: Annotated[
        str | None, Option("NAME", "The stream's name. Default: the protocol's.")
    ] = None,
    rate: Rate = None,
    scale: Scale = None,
    wait: Annotated[float, Option("SECONDS", "How long to wait for the port to appear.")] = 0,
    lan: Lan = False,
) -> None:
    """Publish a serial headband as an LSL stream."""
    from rtstage.acquire import liblsl
    from rtstage.acquire.serial_source import SerialPort
    from rtstage.core.units import check_unit_options
    from rtstage.live.process import on_stop_signals
    from rtstage.senders.relay import relay

    on_stop_signals()
    check_unit_options(None, scale)
    liblsl.load(lan=lan)
    relay(SerialPort(port, protocol or "auto", baud, rate), name=stream, scale=scale, wait_s=wait)
