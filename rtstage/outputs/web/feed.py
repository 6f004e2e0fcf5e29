"""The night as the page shows it. Browsers fetch what they lack, so nothing queues for them."""

import base64
import json
import threading
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Any

import numpy as np

from rtstage.acquire.source import Connection
from rtstage.core.arrays import ENGINE_RATE_HZ, Block, Floats, Seconds
from rtstage.core.legend import FAULTS, STAGES, Fault, top_down
from rtstage.core.result import NightInfo, Result
from rtstage.core.stages import UNUSABLE
from rtstage.dsp.quality import MOSTLY_MISSING
from rtstage.features.spectrogram import HIGHEST_HZ, LOWEST_HZ, Spectrogram
from rtstage.outputs.base import Output

_KEPT_EPOCHS = 30_000  # ten days of 30 s epochs, in about 10 MB
_EPOCHS_A_MESSAGE = 500
_TRACE_S = 20
_JUDGED_S = 3  # long enough to read, and short enough to seat a headband by
_NO_SIGNAL = Fault("No signal", "Check that the headband is on, charged and in range.")


@dataclass
class Cursor:
    """What one browser has been sent."""

    has_night: bool = False
    epochs: int = 0
    sample: int = 0


class Feed(Output):
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._night: dict[str, Any] | None = None
        self._state: Connection | None = None
        self._latest: Result | None = None
        self._problems: list[str] = []
        self._epochs: deque[str] = deque(maxlen=_KEPT_EPOCHS)  # as JSON
        self._epoch_count = 0
        self._blocks: deque[Block] = deque(maxlen=4 * _TRACE_S)
        self._spectra: dict[int, str] = {}  # until their epochs' results come

    def start(self, night: NightInfo) -> None:
        self._spectrogram = Spectrogram(night.epoch_seconds)
        with self._lock:
            self._night = _describe_night(night)
            self._state = "connected"

    def restore(self, block: Block | None, results: list[Result]) -> None:
        if block is not None:
            self._add_spectra(block)
        for result in results:
            self.result(result)

    def block(self, block: Block) -> None:
        self._add_spectra(block)
        with self._lock:
            self._blocks.append(block)

    def result(self, result: Result) -> None:
        with self._lock:
            self._latest = result
            if not result.provisional:
                spectrum = self._spectra.pop(result.epoch, None)
                self._epochs.append(_json(_describe_result(result) | {"spectrum": spectrum}))
                self._epoch_count += 1

    def connection(self, state: Connection) -> None:
        with self._lock:
            self._state = state

    def problems(self, texts: list[str]) -> None:
        self._problems = texts

    def news(self, cursor: Cursor) -> tuple[bytes, bool]:
        """The server-sent events that bring `cursor` up to date, and whether they are the last."""
        with self._lock:
            night, state, latest, blocks = self._night, self._state, self._latest, [*self._blocks]
            lacking = self._epoch_count - cursor.epochs
            epochs = [*islice(reversed(self._epochs), lacking)][::-1]
            cursor.epochs = self._epoch_count
        events = []
        if night is not None and not cursor.has_night:
            cursor.has_night = True
            events.append(("night", _json(night)))
        for first in range(0, len(epochs), _EPOCHS_A_MESSAGE):
            events.append(("epochs", f"[{','.join(epochs[first : first + _EPOCHS_A_MESSAGE])}]"))
        now: dict[str, Any] = {"state": state or "waiting"}
        if self._problems:
            now["problems"] = self._problems
        if latest is not None:
            now["result"] = _describe_result(latest)
        if blocks:
            now |= _describe_signal(blocks, cursor)
        if state in ("silent", "reconnecting"):
            now["faults"] = [_NO_SIGNAL._asdict()]
        events.append(("now", _json(now)))  # also the heartbeat
        text = "".join(f"event: {name}\ndata: {data}\n\n" for name, data in events)
        return text.encode(), state == "ended"

    def _add_spectra(self, block: Block) -> None:
        for epoch, spectrum_db in self._spectrogram.push(block).items():
            self._spectra[epoch] = _pack(spectrum_db)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _pack(spectrum_db: Floats) -> str:
    """A byte a bin, from -50 to 77 dB."""
    return base64.b64encode(np.clip(2 * (spectrum_db + 50), 0, 255).astype("u1").data).decode()


def _clock_s(time: datetime) -> int:
    """The bedroom's wall clock as if it were UTC, so that the browser's time zone has no say."""
    return round(time.replace(tzinfo=UTC).timestamp())


def _describe_night(night: NightInfo) -> dict[str, Any]:
    return {
        "source": night.source,
        "channel": night.channel,
        "rateHz": night.rate_hz,
        "model": night.model,
        "simulated": night.simulated,
        "epochS": night.epoch_seconds,
        "clockS": _clock_s(night.started),
        "classes": top_down(night.classes),
        "looks": {stage: STAGES[stage]._asdict() for stage in night.classes + UNUSABLE},
        "traceHz": ENGINE_RATE_HZ,
        "spectrumHz": [LOWEST_HZ, HIGHEST_HZ],
    }


def _describe_result(result: Result) -> dict[str, Any]:
    return {
        "epoch": result.epoch,
        "stage": result.stage,
        "p": {stage: round(p, 3) for stage, p in result.probabilities.items()},
        "quality": result.to_dict()["quality"],
        "clockS": result.time and _clock_s(result.time),
        "latencyMs": round(result.latency_ms, 1),
        **({"provisional": True} if result.provisional else {}),
    }


def _describe_signal(blocks: list[Block], cursor: Cursor) -> dict[str, Any]:
    end = blocks[-1].first_sample + len(blocks[-1].signal_uv)
    count = min(end - cursor.sample, _TRACE_S * ENGINE_RATE_HZ)
    cursor.sample = end
    blocks = _covering(blocks, end - max(count, (_JUDGED_S + 1) * ENGINE_RATE_HZ))
    signal_uv = np.concatenate([block.signal_uv for block in blocks])
    seconds = np.concatenate([block.seconds for block in blocks])[-_TRACE_S:]
    return {
        "endSample": end,
        "traceUv": signal_uv[max(len(signal_uv) - count, 0) :].round(1).tolist(),
        "usable": seconds["usable"].tolist(),  # of the last whole seconds
        "faults": [fault._asdict() for fault in _faults(seconds[-_JUDGED_S:])],
    }


def _covering(blocks: list[Block], first_sample: int) -> list[Block]:
    return [block for block in blocks if block.first_sample + len(block.signal_uv) > first_sample]


def _faults(seconds: Seconds) -> list[Fault]:
    if len(seconds) and seconds["missing"].min() >= MOSTLY_MISSING:
        return [_NO_SIGNAL]
    faults = [fault for flag, fault in FAULTS.items() if seconds[flag].any()]
    if not faults and not seconds["usable"].all():
        return [Fault("Signal unusable", "Reseat the band.")]
    return faults
