"""`Stager` alone, beside YASA."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.rival import as_raw, yasa_stages
from benchmarks.speed.budgets import Metrics
from benchmarks.speed.plan import CHUNK, EPOCH, HOUR, RATE_HZ, Plan, percentiles
from rtstage import Stager
from rtstage.classify.chain import Chain
from rtstage.core.arrays import Floats
from rtstage.dsp.filters import Filters
from rtstage.dsp.gaps import GapFiller
from rtstage.dsp.resample import Resampler
from rtstage.features.context import Context
from rtstage.features.epochs import Epochs
from rtstage.features.front_end import FrontEnd

_YASA_EPOCHS = 40  # 20 minutes
_PACED_CHUNKS = 7  # over a quarter second, the engine's unit of work
_LARGER_THAN_ANY_CACHE = 2**25  # doubles
_STEPS: dict[str, list[tuple[type, str]]] = {
    "filter": [(GapFiller, "process"), (Filters, "process"), (Resampler, "process")],
    "second": [(FrontEnd, "push")],
    "features": [(Epochs, "add"), (Epochs, "latest")],
    "context": [(Context, "apply")],
    "classifier": [(Chain, "classify")],
    "hmm": [(Chain, "smooth")],
}


def seconds_for(call: Callable[..., object], *arguments: object) -> float:
    started_s = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - started_s


def measure(night: Floats, plan: Plan) -> Metrics:
    figures = percentiles("push_hot", _hot(night)) | percentiles("push_paced", _paced(night, plan))
    recent, whole = as_raw(night[:_YASA_EPOCHS].ravel(), RATE_HZ), as_raw(night.ravel(), RATE_HZ)
    yasa_stages(recent)  # warms it up
    recent_ms = 1000 * median(seconds_for(yasa_stages, recent) for _ in range(4 * plan.repeats))
    rounds = [
        (seconds_for(yasa_stages, whole), seconds_for(Stager(RATE_HZ).push, night.ravel()))
        for _ in range(plan.repeats)
    ]
    yasa_night_s, night_s = np.median(rounds, axis=0).tolist()
    chunks = night[:HOUR].reshape(-1, CHUNK)
    stager = Stager(RATE_HZ)
    chunked_s = seconds_for(lambda: [stager.push(chunk) for chunk in chunks])
    return figures | {
        "yasa_20_minutes_ms": recent_ms,
        "push_hot_times_yasa": recent_ms / figures["push_hot_median_ms"],
        "push_paced_times_yasa": recent_ms / figures["push_paced_median_ms"],
        "night_s": night_s,
        "yasa_night_s": yasa_night_s,
        "night_times_yasa": yasa_night_s / night_s,
        "headbands_a_core_engine_only": chunks.size / RATE_HZ / chunked_s,
        "late_time_growth_percent": _ageing(night, plan),
        **_breakdown(night),
    }


def _last_chunk_s(stager: Stager, chunk: Floats) -> float:
    started_s = time.perf_counter()
    (_,) = stager.push(chunk)
    return time.perf_counter() - started_s


def _hot(night: Floats) -> list[float]:
    stager, times_s = Stager(RATE_HZ), []
    for epoch in night:
        stager.push(epoch[:-CHUNK])
        times_s.append(_last_chunk_s(stager, epoch[-CHUNK:]))
    return times_s


def _paced(night: Floats, plan: Plan) -> list[float]:
    """The caches are emptied, as 30 s of other work would; the last chunks come in real time."""
    stager, times_s = Stager(RATE_HZ), []
    clutter = np.ones(_LARGER_THAN_ANY_CACHE)
    for epoch in night[:: max(len(night) // plan.paced_epochs, 1)][: plan.paced_epochs]:
        *paced, last = epoch[-_PACED_CHUNKS * CHUNK :].reshape(-1, CHUNK)
        stager.push(epoch[: -_PACED_CHUNKS * CHUNK])
        clutter += 1
        for chunk in paced:
            stager.push(chunk)
            time.sleep(CHUNK / RATE_HZ)
        times_s.append(_last_chunk_s(stager, last))
    return times_s


def _ageing(night: Floats, plan: Plan) -> float:
    """The first and the last hour take turns on the same signal, so machine noise hits both."""
    fresh, aged = Stager(RATE_HZ), Stager(RATE_HZ)
    for epoch in range((plan.long_hours - 1) * HOUR):
        aged.push(night[epoch % len(night)])
    times_s = [(seconds_for(fresh.push, x), seconds_for(aged.push, x)) for x in night[:HOUR]]
    fresh_s, aged_s = np.median(times_s, axis=0)
    return float(100 * (aged_s / fresh_s - 1))


def _breakdown(night: Floats) -> Metrics:
    """Mean microseconds an epoch in each step of a real `Stager`, fed an epoch at a time."""
    stager = Stager(RATE_HZ)
    spent_s = dict.fromkeys(_STEPS, 0.0)

    def timed(call: Callable[..., Any], step: str) -> Callable[..., Any]:
        def timed_call(*arguments: Any, **options: Any) -> Any:
            started_s = time.perf_counter()
            answer = call(*arguments, **options)
            spent_s[step] += time.perf_counter() - started_s
            return answer

        return timed_call

    with ExitStack() as patches:
        for step, methods in _STEPS.items():
            for owner, name in methods:
                patches.enter_context(patch.object(owner, name, timed(getattr(owner, name), step)))
        total_s = seconds_for(stager.push, night.ravel())
    spent_s["second"] -= spent_s["filter"]
    spent_s["classifier"] -= spent_s["context"]
    spent_s["other"] = total_s - sum(spent_s.values())
    epochs = night.size / EPOCH
    return {f"step_{step}_us": 1e6 * seconds / epochs for step, seconds in spent_s.items()}
