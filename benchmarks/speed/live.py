"""The whole program: latency between processes, load, a long run, and start-up."""

import os
import subprocess
import tempfile
import time
import uuid
from statistics import median

from benchmarks.rig import running
from benchmarks.speed.budgets import Metrics
from benchmarks.speed.headbands import Rig, lsl_rig, serial_rig
from benchmarks.speed.plan import CHUNK, HOUR, RATE_HZ, Plan, one_core, percentiles
from rtstage.classify.model import BUNDLED
from rtstage.core.arrays import Floats

_PACED_CHUNKS = 7
_SERIAL_CHUNK = 1  # a board sends each frame as it is sampled
_SETTLE_S = 5


def latency(night: Floats, plan: Plan) -> Metrics:
    with lsl_rig() as rig:
        figures = percentiles("lsl", _marker_delays_s(rig, night, plan, CHUNK))
    with serial_rig() as rig:
        return figures | percentiles("serial", _marker_delays_s(rig, night, plan, _SERIAL_CHUNK))


def _marker_delays_s(rig: Rig, night: Floats, plan: Plan, chunk: int) -> list[float]:
    """Most of each epoch is sent at once, and its last third of a second in real time."""
    delays_s = []
    for epoch in night[: plan.paced_epochs]:
        rig.send(epoch[: -_PACED_CHUNKS * CHUNK])
        _send_in_real_time(rig, epoch[-_PACED_CHUNKS * CHUNK : -chunk], chunk)
        sent_s = time.perf_counter()
        rig.send(epoch[-chunk:])
        rig.await_stage()
        delays_s.append(time.perf_counter() - sent_s)
    return delays_s


def _send_in_real_time(rig: Rig, samples_uv: Floats, chunk: int) -> None:
    started_s = time.perf_counter()
    for start in range(0, len(samples_uv), chunk):
        rig.send(samples_uv[start : start + chunk])
        time.sleep(max(started_s + (start + chunk) / RATE_HZ - time.perf_counter(), 0))


def load(night: Floats, plan: Plan) -> Metrics:
    rigs = {
        "lsl": (lsl_rig(), CHUNK),
        "terminal": (lsl_rig(terminal=True), CHUNK),
        "serial": (serial_rig(), _SERIAL_CHUNK),
    }
    figures = {"resident_mb": 0.0}
    settled = int(min(_SETTLE_S, plan.real_time_s) * RATE_HZ) // CHUNK * CHUNK
    measured_uv = night.ravel()[settled : settled + int(plan.real_time_s * RATE_HZ)]
    for name, (opening, chunk) in rigs.items():
        with opening as rig:
            _send_in_real_time(rig, night.ravel()[:settled], chunk)
            rig.live.cpu_percent()
            _send_in_real_time(rig, measured_uv, chunk)
            figures[f"{name}_cpu_percent"] = rig.live.cpu_percent()
            figures["resident_mb"] = max(figures["resident_mb"], _resident_mb(rig))
    return figures


def long_run(night: Floats, plan: Plan) -> Metrics:
    resident_mb = []
    with lsl_rig() as rig:
        for _ in range(plan.long_hours):
            for epoch in night[:HOUR]:
                rig.send(epoch)
                rig.await_stage()
            resident_mb.append(_resident_mb(rig))
    return {"late_memory_growth_mb": resident_mb[-1] - resident_mb[0]}


def _resident_mb(rig: Rig) -> float:
    return float(rig.live.memory_info().rss / 1e6)


def start_up(night: Floats, plan: Plan) -> Metrics:
    with tempfile.TemporaryDirectory() as cache, one_core():
        first_s, notices = _time_to_ready(cache)
        if "Compiling" not in notices:
            raise RuntimeError("the first start gave no notice of its wait")
        return {
            "ready_first_s": first_s,
            "ready_cached_s": median(_time_to_ready(cache)[0] for _ in range(plan.repeats)),
            "help_s": median(_time_to_help() for _ in range(plan.repeats)),
            "largest_model_mb": max(path.stat().st_size for path in BUNDLED.glob("*.npz")) / 1e6,
        }


def _time_to_ready(cache: str) -> tuple[float, str]:
    started_s, notices = time.perf_counter(), ""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    with running("live", "--stream", uuid.uuid4().hex, "--no-record", env=environment) as live:
        for line in live.stderr or ():
            if line.startswith("Ready"):
                return time.perf_counter() - started_s, notices
            notices += line
    raise RuntimeError(notices)


def _time_to_help() -> float:
    started_s = time.perf_counter()
    with running("--help", stdout=subprocess.DEVNULL) as program:
        if program.wait():
            raise RuntimeError("--help failed")
    return time.perf_counter() - started_s
