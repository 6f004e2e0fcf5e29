"""The whole program: latency between processes, load, a long run, and start-up."""

import math
import os
import re
import subprocess
import tempfile
import time
import uuid
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from benchmarks.rig import running
from benchmarks.speed.budgets import Metrics
from benchmarks.speed.headbands import Rig, lsl_rig, serial_rig
from benchmarks.speed.plan import CHUNK, HOUR, RATE_HZ, Plan, one_core, percentiles
from rtstage.classify.model import BUNDLED, bundled_names
from rtstage.core.arrays import Floats
from rtstage.core.options import SignalOptions
from rtstage.core.stages import CLASSES
from rtstage.files.night_folder.layout import REPORT_FILE
from rtstage.files.recordings.memory_signal import array_signal
from rtstage.files.recordings.recording import Recording
from rtstage.senders.simulator import simulate_night
from rtstage.training.data.extract import extract_table
from rtstage.training.fit import fit_model
from rtstage.training.recipes import RECIPES

_PACED_CHUNKS = 7
_SERIAL_CHUNK = 1  # a board sends each frame as it is sampled
_SETTLE_S = 3


def latency(night: Floats, plan: Plan) -> Metrics:
    """`live` and the echo take turns, so that machine noise hits both."""
    with lsl_rig() as rig, lsl_rig(echo=True) as echo:
        pairs = [
            (_marker_delay_s(rig, x), _marker_delay_s(echo, x)) for x in night[: plan.paced_epochs]
        ]
    live_s, echo_s = map(list, zip(*pairs, strict=True))
    with serial_rig() as rig:
        serial_s = [_marker_delay_s(rig, x, _SERIAL_CHUNK) for x in night[: plan.paced_epochs // 4]]
    return {
        **percentiles("lsl", live_s),
        **percentiles("echo", echo_s),
        **percentiles("serial", serial_s),
        "lsl_over_echo": median(live_s) / median(echo_s),
    }


def every_model(night: Floats, plan: Plan) -> Metrics:
    """The bundled models, and each recipe fitted to a made-up hour, which costs as much to run."""
    stages = [stage for stage in CLASSES[5] for _ in range(24)]
    signal = array_signal(simulate_night(rate_hz=100, stages=stages).samples_uv, None, 100)
    recipes = {
        name: r for name, r in RECIPES.items() if name not in ("recurrent", *bundled_names())
    }
    recipes = dict(list(recipes.items())[: plan.recipes])
    sets = list(dict.fromkeys(name for recipe in recipes.values() for name in recipe.features))
    recording = Recording(Path("hour"), signal, SignalOptions(unit="uV"))
    table = replace(extract_table(recording, sets=sets, epoch_seconds=30), stages=np.array(stages))
    worst_ms = {}
    with tempfile.TemporaryDirectory() as folder:
        models: dict[str, str | Path] = {name: name for name in bundled_names()}
        for name, recipe in recipes.items():
            models[name] = path = Path(folder, f"{name}.npz")
            with path.open("wb") as file:
                fit_model([table], recipe).write(file)
        for name, model in models.items():
            with lsl_rig("--model", model) as rig:
                delays_s = [_marker_delay_s(rig, epoch) for epoch in night[: plan.model_epochs]]
            worst_ms[f"worst_ms_{name}"] = 1000 * max(delays_s)
            worst_ms[f"p99_ms_{name}"] = 1000 * float(np.percentile(delays_s, 99))
    return {
        "any_model_worst_ms": max(ms for name, ms in worst_ms.items() if name.startswith("worst")),
        "any_model_p99_ms": max(ms for name, ms in worst_ms.items() if name.startswith("p99")),
        **{name: ms for name, ms in worst_ms.items() if name.startswith("worst")},
    }


def _marker_delay_s(rig: Rig, epoch: Floats, chunk: int = CHUNK) -> float:
    """Most of the epoch is sent at once, and its last third of a second in real time."""
    rig.send(epoch[: -_PACED_CHUNKS * CHUNK])
    _send_in_real_time([rig], epoch[-_PACED_CHUNKS * CHUNK : -chunk], chunk)
    sent_s = time.perf_counter()
    rig.send(epoch[-chunk:])
    rig.await_stage()
    return time.perf_counter() - sent_s


def peak_memory(night: Floats, plan: Plan) -> Metrics:
    """Of a whole night with the page and the events, up to the end of its report."""
    with lsl_rig("--web", "--web-port", 0, "--events", "--epochs", len(night)) as rig:
        for epoch in night:
            rig.send(epoch)
            rig.await_stage()
        peak_mb = 0.0
        while rig.live.status() != psutil.STATUS_ZOMBIE:
            with suppress(psutil.Error, OSError):
                peak_mb = max(peak_mb, _high_water_mb(rig))
            time.sleep(0.005)
        if not (rig.folder / REPORT_FILE).exists():
            raise RuntimeError("`live` wrote no report")
    return {"peak_mb": peak_mb}


def _high_water_mb(rig: Rig) -> float:
    """Linux keeps the peak itself, however brief. Elsewhere it is as good as the polling."""
    status = Path(f"/proc/{rig.live.pid}/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else _resident_mb(rig)


def _send_in_real_time(rigs: list[Rig], samples_uv: Floats, chunk: int) -> None:
    started_s = time.perf_counter()
    for start in range(0, len(samples_uv), chunk):
        for rig in rigs:
            rig.send(samples_uv[start : start + chunk])
        time.sleep(max(started_s + (start + chunk) / RATE_HZ - time.perf_counter(), 0))


def load(night: Floats, plan: Plan) -> Metrics:
    """The bare reader gets the same chunks at the same time as `live`."""
    with lsl_rig() as rig, lsl_rig(echo=True) as echo:
        lsl, bare = _cpu_percents([rig, echo], night, CHUNK, plan)
        resident_mb = [_resident_mb(rig)]
    with lsl_rig(terminal=True) as rig:
        (terminal,) = _cpu_percents([rig], night, CHUNK, plan)
        resident_mb.append(_resident_mb(rig))
    with serial_rig() as rig:
        (serial,) = _cpu_percents([rig], night, _SERIAL_CHUNK, plan)
        resident_mb.append(_resident_mb(rig))
    return {
        "lsl_cpu_percent": lsl,
        "echo_cpu_percent": bare,
        # The short form can end before the reader has used one tick of the system's clock.
        "lsl_cpu_over_echo": lsl / bare if bare else math.inf,
        "terminal_cpu_percent": terminal,
        "serial_cpu_percent": serial,
        "resident_mb": max(resident_mb),
    }


def _cpu_percents(rigs: list[Rig], night: Floats, chunk: int, plan: Plan) -> list[float]:
    settled = int(min(_SETTLE_S, plan.real_time_s) * RATE_HZ) // CHUNK * CHUNK
    _send_in_real_time(rigs, night.ravel()[:settled], chunk)
    for rig in rigs:
        rig.live.cpu_percent()  # starts its count
    measured_uv = night.ravel()[settled : settled + int(plan.real_time_s * RATE_HZ)]
    _send_in_real_time(rigs, measured_uv, chunk)
    return [rig.live.cpu_percent() for rig in rigs]


def long_run(night: Floats, plan: Plan) -> Metrics:
    own_mb = []
    with lsl_rig() as rig:
        for _ in range(plan.long_hours):
            for epoch in night[:HOUR]:
                rig.send(epoch)
                rig.await_stage()
            own_mb.append(_own_mb(rig))
    return {"late_memory_growth_mb": own_mb[-1] - own_mb[0]}


def _own_mb(rig: Rig) -> float:
    """Without the libraries' pages, which Linux may take back, and so hide a leak."""
    memory = rig.live.memory_info()
    return float((memory.rss - getattr(memory, "shared", 0)) / 1e6)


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
