"""python -m benchmarks.soak [--nights 10] [--seed 0] [--recording FILE]"""

import json
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import rtstage
from benchmarks.soak.audit import audit
from benchmarks.soak.night import EPOCH_S, Night
from benchmarks.soak.plan import Plan, draw
from rtstage.acquire import liblsl
from rtstage.core.arrays import Floats
from rtstage.files.recordings.formats import open_recording
from rtstage.senders.simulator import simulate_night

_SIMULATED_RATE_HZ = 128


def _signal(seed: int, hours: float, recording: Path | None) -> tuple[Floats, int]:
    """Whole epochs, at a whole rate."""
    if recording is None:
        rate_hz = _SIMULATED_RATE_HZ
        samples_uv = simulate_night(seed=seed, rate_hz=rate_hz, hours=hours).samples_uv
    else:
        opened = open_recording(recording)
        samples_uv, rate_hz = np.concatenate(list(opened.chunks())), round(opened.rate_hz)
    return samples_uv[: len(samples_uv) - len(samples_uv) % (EPOCH_S * rate_hz)], rate_hz


def soak(
    nights: int = 10,
    seed: Annotated[int, typer.Option(help="The first night's. Each later one adds 1.")] = 0,
    hours: Annotated[float, typer.Option(min=0.2, help="Each simulated night's length.")] = 0.25,
    recording: Annotated[Path | None, typer.Option(help="Play this, not a simulation.")] = None,
    speed: float = 3000,
    loss: Annotated[float, typer.Option(help="The share of 12-sample packets to drop.")] = 0.02,
    faults: Annotated[bool, typer.Option(help="Without them, only packets are lost.")] = True,
    at_once: Annotated[int, typer.Option(min=1, max=4, help="Nights side by side.")] = 3,
) -> None:
    """Prints a JSON line a night, and exits with status 1 if one fails its audit."""
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "WAKEPY_FAKE_SUCCESS": "1"}
    liblsl.load()

    def one_night(seed: int) -> dict[str, Any]:
        samples_uv, rate_hz = _signal(seed, hours, recording)
        clean = [result.stage for result in rtstage.Stager(rate_hz).push(samples_uv)]
        random = np.random.default_rng(seed)
        plan = draw(random, len(samples_uv) // rate_hz) if faults else Plan()
        rms_uv, opening_s = plan.opening
        if len(opening_uv := samples_uv[: opening_s * rate_hz]):
            opening_uv *= rms_uv / opening_uv.std()
        with tempfile.TemporaryDirectory() as name:
            night = Night(samples_uv, rate_hz, Path(name), plan, speed=speed)
            try:
                night.play(random, loss)
                found = audit(night, clean)
            except (RuntimeError, OSError) as error:
                found = {"failed": [str(error)]}
        if found["failed"]:
            found["statuses"] = [run.status for run in night.runs]
            found["notices"] = [line for run in night.runs for line in run.notices]
        print(json.dumps({"seed": seed, **found, **asdict(plan)}) + "\n", end="", flush=True)
        return found

    with ThreadPoolExecutor(at_once) as threads:
        audits = list(threads.map(one_night, range(seed, seed + nights)))
    sys.exit(any(found["failed"] for found in audits))


if __name__ == "__main__":
    typer.run(soak)
