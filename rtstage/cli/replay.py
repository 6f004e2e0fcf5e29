from pathlib import Path
from typing import Annotated

import typer

from rtstage.cli import live_options, options


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording or a night folder.")],
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="The stream's name. Default: the file's.")
    ] = None,
    speed: live_options.Speed = 1,
    serial: Annotated[
        str | None,
        typer.Option(
            metavar="PROTOCOL",
            help="Emulate a serial headband: thinkgear, cyton, cyton-daisy, p2, chords or ascii.",
        ),
    ] = None,
    loss: Annotated[
        float, typer.Option(metavar="SHARE", help="With --serial, drop this share of the packets.")
    ] = 0,
    corrupt: Annotated[
        float, typer.Option(metavar="SHARE", help="With --serial, damage this share of them.")
    ] = 0,
    channel: options.Channel = None,
    unit: options.Unit = None,
    scale: options.Scale = None,
    rate: options.Rate = None,
    lan: live_options.Lan = False,
) -> None:
    """Publish a recording's EEG channel as a headband would, once a listener connects."""
    from rtstage.acquire import playback
    from rtstage.errors import InputError
    from rtstage.files.recording import open_recording
    from rtstage.live.process import on_stop_signals

    on_stop_signals()
    playback.check_speed(speed)
    if serial is None and (loss or corrupt):
        raise InputError(
            "--loss and --corrupt damage a serial port's bytes. Add --serial PROTOCOL."
        )
    if serial is not None and stream is not None:
        raise InputError("Give --stream or --serial, not both.")
    recording = open_recording(file, channel=channel, unit=unit, scale=scale, rate=rate)
    if serial is None:
        playback.replay_to_lsl(recording, stream or file.resolve().stem, speed=speed, lan=lan)
    else:
        playback.replay_to_port(recording, serial, speed=speed, loss=loss, corruption=corrupt)
