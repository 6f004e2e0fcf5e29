"""Play a whole night through each emulated headband into `live --serial`.

python -m benchmarks.emulators RECORDING [--loss SHARE]
"""

import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

import rtstage
from benchmarks.rig import live_stages, running, same_share
from firmware_bridge import PROTOCOLS

_LEAST_AGREEMENT = 0.95
_LEAST_REPRODUCED = 0.99


def compare(
    recording: Path,
    speed: float = 1000,
    loss: Annotated[float, typer.Option(help="The share of packets to drop.")] = 0,
    protocol: Annotated[list[str] | None, typer.Option(help="Default: all.")] = None,
) -> None:
    """Exits with status 1 if a protocol falls short."""
    reference = [result.stage for result in rtstage.stage(recording)]
    print(f"{'protocol':<11} epochs  as `stage` on the file  as `stage` on eeg.bdf")
    has_passed = True
    for name in protocol or PROTOCOLS:
        with (
            tempfile.TemporaryDirectory() as folder,
            running(
                "replay", recording, "--serial", name, "--speed", speed, "--loss", loss
            ) as replay,
        ):
            assert replay.stderr is not None
            hint = next(line for line in replay.stderr if "rtstage live" in line)
            options = hint.split("rtstage live")[1].split()
            stages = live_stages(*options, "--epochs", len(reference), "--out", folder)
            restaged = [result.stage for result in rtstage.stage(folder)]
        agreed, reproduced = same_share(stages, reference), same_share(stages, restaged)
        print(f"{name:<11} {len(stages):6}  {agreed:22.1%}  {reproduced:21.1%}", flush=True)
        has_passed &= agreed >= _LEAST_AGREEMENT and reproduced >= _LEAST_REPRODUCED
    sys.exit(not has_passed)


if __name__ == "__main__":
    typer.run(compare)
