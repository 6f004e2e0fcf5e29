"""Play a whole night through each emulated headband into `live`.

python -m benchmarks.emulators RECORDING [--loss SHARE] [--protocol NAME]
python -m benchmarks.emulators RECORDING --radio
"""

import os
import socket
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import rtstage
from benchmarks.radio import arrivals, received
from benchmarks.rig import live_stages, running, same_share
from firmware_bridge import PROTOCOLS
from rtstage.acquire.osc import RATE_HZ
from rtstage.core.options import SignalOptions
from rtstage.files.recordings.formats import open_recording
from rtstage.senders.replay import as_device_signal

_LEAST_AGREEMENT = 0.95
_LEAST_REPRODUCED = 0.99
_PLAYBACK_SPEED = 200  # BrainFlow's playback board does not wait for a slow listener
_RADIO_LOSS = 0.05
_WORST_ERROR_S = 1.0


def compare(
    recording: Path,
    speed: float = 1000,
    loss: Annotated[float, typer.Option(help="The share of packets to drop.")] = 0,
    protocol: Annotated[
        list[str] | None, typer.Option(help="A serial one, osc, zmax or brainflow. Default: all.")
    ] = None,
    radio: Annotated[
        bool, typer.Option(help="Instead, lose 5% without a counter, on a simulated clock.")
    ] = False,
) -> None:
    """Exits with status 1 if a protocol falls short."""
    reference = [result.stage for result in rtstage.stage(recording)]
    if radio:
        sys.exit(not _keeps_the_clock(recording, reference))
    print(f"{'protocol':<11} epochs  as `stage` on the file  as `stage` on eeg.bdf")
    has_passed = True
    uncounted = () if loss else ("osc", "zmax")  # their losses show only in real time: see --radio
    for name in protocol or (*PROTOCOLS, "brainflow", *uncounted):
        with (
            tempfile.TemporaryDirectory() as folder,
            running(
                *("replay", recording, *_emulator_options(name, speed), "--loss", loss),
                env=os.environ | {"TMPDIR": folder},
            ) as replay,
        ):
            assert replay.stderr is not None
            hint = next(line for line in replay.stderr if "rtstage live" in line)
            options, night = hint.split("rtstage live")[1].split(), Path(folder, "night")
            stages = live_stages(*options, "--epochs", len(reference), "--out", night)
            restaged = [result.stage for result in rtstage.stage(night)]
        agreed, reproduced = same_share(stages, reference), same_share(stages, restaged)
        print(f"{name:<11} {len(stages):6}  {agreed:22.1%}  {reproduced:21.1%}", flush=True)
        has_passed &= agreed >= _LEAST_AGREEMENT and reproduced >= _LEAST_REPRODUCED
    sys.exit(not has_passed)


def _emulator_options(name: str, speed: float) -> tuple[object, ...]:
    if name in PROTOCOLS:
        return "--serial", name, "--speed", speed
    if name == "brainflow":
        return "--brainflow", "muse-s", "--speed", min(speed, _PLAYBACK_SPEED)
    with socket.socket(type=socket.SOCK_DGRAM if name == "osc" else socket.SOCK_STREAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"--{name}", probe.getsockname()[1], "--speed", speed


def _keeps_the_clock(recording: Path, reference: list[str]) -> bool:
    """Only arrival times show such a loss, so it cannot be seen in a replay at speed."""
    samples = as_device_signal(open_recording(recording, SignalOptions()), RATE_HZ)
    numbers = np.arange(len(samples), dtype=np.float64)
    print("samples lost at a time  as `stage` on the file  furthest from its time")
    has_passed = True
    for packet_samples in (1, 12):
        reads = arrivals(numbers, RATE_HZ, loss=_RADIO_LOSS, packet_samples=packet_samples)
        night = received(reads, RATE_HZ)
        places = np.flatnonzero(np.isfinite(night))
        error_s = np.abs(night[places] - places).max() / RATE_HZ
        night[places] = samples[night[places].astype(int)]
        agreed = same_share([r.stage for r in rtstage.Stager(RATE_HZ).push(night)], reference)
        print(f"{packet_samples:22}  {agreed:22.1%}  {error_s:20.2f} s", flush=True)
        has_passed &= agreed >= _LEAST_AGREEMENT and error_s < _WORST_ERROR_S
    return has_passed


if __name__ == "__main__":
    typer.run(compare)
