"""Cues against their planned times, over real LSL in real time.

python -m benchmarks.cues.timing [--minutes 5] [--packet 12] [OPTION OF live...]

Simulated deep sleep goes out at 256 Hz, and this process notes when each marker comes back.
"""

import argparse
import json
import signal
import subprocess
import tempfile
import threading
import time
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.rig import running
from rtstage.acquire import liblsl
from rtstage.core.arrays import Floats
from rtstage.senders.simulator import simulate_night

RATE_HZ = 256
_TIMEOUT_S = 120


def _listen(inlet: Any, heard_s: list[tuple[float, float]], done: threading.Event) -> None:
    clock = liblsl.load().local_clock
    while not done.is_set():
        if (stamp_s := inlet.pull_sample(0.5)[1]) is not None:
            heard_s.append((stamp_s, clock()))


def _send(outlet: Any, samples_uv: Floats, packet: int) -> float:
    """Each packet as its last sample is due. Returns the first sample's stamp."""
    clock = liblsl.load().local_clock
    first_s = float(clock())
    for end in range(packet, len(samples_uv) + 1, packet):
        due_s = first_s + (end - 1) / RATE_HZ
        time.sleep(max(due_s - clock(), 0))
        outlet.push_chunk(samples_uv[end - packet : end], due_s)
    return first_s


def _print(name: str, errors_s: list[float]) -> None:
    p50, p95, worst = np.percentile(np.abs(errors_s), (50, 95, 100)) * 1000
    print(f"{name}: p50 {p50:.2f} ms, p95 {p95:.2f} ms, worst {worst:.2f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--packet", type=int, default=12, help="samples")
    parser.add_argument("--cue", default="W+SLEEP")
    arguments, more = parser.parse_known_args()
    pylsl, name = liblsl.load(), f"bench-{uuid.uuid4().hex[:8]}"
    stages = ["N3"] * (1 + round(2 * arguments.minutes))
    samples_uv = simulate_night(rate_hz=RATE_HZ, stages=stages).samples_uv
    outlet = liblsl.open_outlet(name, "EEG", ["Fpz"], source_id=name, rate_hz=RATE_HZ, unit="uV")
    heard_s: list[tuple[float, float]] = []
    done = threading.Event()
    with tempfile.TemporaryDirectory() as folder:
        options = ("--stream", name, "--out", folder, "--cue", arguments.cue, *more)
        with running("live", *options, stdout=subprocess.DEVNULL, stderr=None) as live:
            (found,) = pylsl.resolve_byprop("name", f"rtstage-cues-{name}", timeout=_TIMEOUT_S)
            inlet = pylsl.StreamInlet(found)
            inlet.open_stream(_TIMEOUT_S)
            outlet.wait_for_consumers(_TIMEOUT_S)
            listener = threading.Thread(target=_listen, args=(inlet, heard_s, done), daemon=True)
            listener.start()
            (process := psutil.Process(live.pid)).cpu_percent()
            first_s = _send(outlet, samples_uv, arguments.packet)
            cpu_percent = process.cpu_percent()
            time.sleep(0.5)
            done.set()
            listener.join()
            inlet.close_stream()
            live.send_signal(signal.SIGINT)
            live.wait()
        given, dropped = (
            [json.loads(line) for line in path.read_bytes().splitlines()] if path.exists() else []
            for path in (Path(folder, "cues.jsonl"), Path(folder, "cues-dropped.jsonl"))
        )
    print(f"{len(given)} cues, and {len(dropped)} dropped; {cpu_percent:.1f}% of a core")
    _print("Marker against its stamp", [came_s - stamp_s for stamp_s, came_s in heard_s])
    pairs = zip(given, heard_s, strict=True)
    _print("Marker against the signal", [s[1] - first_s - cue["onset"] for cue, s in pairs])


if __name__ == "__main__":
    main()
