"""How soon a held command that ignores SIGTERM is gone, over real LSL in real time.

python -m benchmarks.hold [--trials 3]
"""

import argparse
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np
import psutil

from benchmarks.rig import running
from rtstage.acquire import liblsl
from rtstage.senders.simulator import simulate_night

assert sys.platform != "win32"

RATE_HZ, PACKET = 256, 12
FAULTS = ("flat line", "movement", "muscle", "silent source", "rtstage frozen", "rtstage killed")
_AT_ONCE_S, _FAULT_S, _END_S = 28, 33, 45


def _seconds_to_end(fault: str, fault_s: float, folder: Path) -> float:
    clock, name = liblsl.load().local_clock, f"bench-{uuid.uuid4().hex[:8]}"
    samples_uv = simulate_night(rate_hz=RATE_HZ, stages=["N3"] * 2).samples_uv
    after_uv = samples_uv[round(fault_s * RATE_HZ) :]
    if fault == "flat line":
        after_uv[:] = after_uv[0]
    elif fault == "movement":
        after_uv += 600 * np.sin(2 * np.pi * np.arange(len(after_uv)) / RATE_HZ)
    elif fault == "muscle":
        after_uv += np.random.default_rng(0).normal(0, 20, len(after_uv))
    outlet = liblsl.open_outlet(name, "EEG", ["Fpz"], source_id=name, rate_hz=RATE_HZ, unit="uV")
    rule = "--on", "SLEEP,hold", "--run", "trap '' TERM; sleep 600 & echo $! > pid; wait"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with running("live", "--stream", name, "--no-record", *rule, cwd=folder, **quiet) as live:
        outlet.wait_for_consumers(120)
        first_s, sent, child = clock() - _AT_ONCE_S, 0, None
        for end in range(_AT_ONCE_S * RATE_HZ, _END_S * RATE_HZ, PACKET):
            time.sleep(max(first_s + end / RATE_HZ - clock(), 0))
            if end / RATE_HZ >= fault_s and child is None:
                child = psutil.Process(int((folder / "pid").read_text()))
                if fault == "rtstage frozen":
                    psutil.Process(live.pid).suspend()
                elif fault == "rtstage killed":
                    live.kill()
            if child and not child.is_running():
                return float(clock() - first_s - fault_s)
            if not (child and fault == "silent source"):
                outlet.push_chunk(samples_uv[sent:end], first_s + (end - 1) / RATE_HZ)
                sent = end
    return np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=3, help="spread over one second")
    trials = parser.parse_args().trials
    for fault in FAULTS:
        delays_s = []
        for trial in range(trials):
            with tempfile.TemporaryDirectory() as folder:
                delays_s.append(_seconds_to_end(fault, _FAULT_S + trial / trials, Path(folder)))
        print(f"{fault}: {min(delays_s):.1f} to {max(delays_s):.1f} s", flush=True)


if __name__ == "__main__":
    main()
