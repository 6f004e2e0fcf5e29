"""Sped-up nights through real LSL with faults mixed in. Every epoch must be there exactly once.

python -m benchmarks.soak [--nights 10] [--recording FILE]
"""

import json
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from secrets import token_hex
from typing import Annotated, Any

import numpy as np
import typer

import rtstage
from benchmarks.rig import running, same_share
from rtstage.acquire import liblsl
from rtstage.core.arrays import Floats
from rtstage.core.options import SignalOptions
from rtstage.core.stages import UNUSABLE
from rtstage.files.night_folder.layout import EPOCHS_FILE
from rtstage.files.night_folder.reader import read_night
from rtstage.files.recordings.formats import open_recording
from rtstage.senders.simulator import simulate_night

_PACKET = 12
_EPOCH_S = 30
_SIMULATED_RATE_HZ = 256
_LEAST_REPRODUCED = 0.99
_TIMEOUT_S = 120
# In this order a clock step follows the crash, since a resumed run relies on the first clock.
_FAULTS = (
    *("crash", "flat", "nan", "railed", "silence", "stall", "repeat"),
    *("vanish", "new id", "step back", "step forward"),
)


class Night:
    """One headband and one `live`, with a fault between each two stretches of the night."""

    def __init__(self, samples_uv: Floats, rate_hz: float, folder: Path, speed: float) -> None:
        self._samples_uv, self._rate_hz, self._speed = samples_uv, rate_hz, speed
        self._folder, self._name = folder, f"soak-{token_hex(4)}"
        self.epochs = int(len(samples_uv) / rate_hz / _EPOCH_S)
        self.sent = np.full(len(samples_uv), np.nan)
        self._position, self._origin_s = 0, time.time()
        self._processes = ExitStack()
        self._outlet: Any = None

    def play(self, random: np.random.Generator, loss: float, faults: tuple[str, ...]) -> None:
        with self._processes:
            self._connect(self._name)
            live = self._start_live()
            for number, fault in enumerate(faults, 1):
                self._send(len(self.sent) * number // (len(faults) + 1), random, loss)
                length = int(random.uniform(0.1, 0.2) * len(self.sent) / len(faults))
                live = self._inflict(fault, live, length - length % _PACKET)
            self._send(len(self.sent) - _PACKET, random, loss)
            self._push(self._samples_uv[self._position :])
            self._await_recording()
            live.send_signal(signal.SIGTERM)
            if live.wait(_TIMEOUT_S):
                raise RuntimeError(f"live ended with status {live.returncode}")

    def _inflict(
        self, fault: str, live: "subprocess.Popen[str]", length: int
    ) -> "subprocess.Popen[str]":
        if fault in ("flat", "nan", "railed"):
            self._push(np.full(length, {"flat": 7.0, "nan": np.nan, "railed": 187_500.0}[fault]))
        elif fault == "repeat":
            samples = self._samples_uv[self._position :][:_PACKET]
            self._push(samples)
            self._position -= _PACKET
            self._push(samples)
        elif fault == "stall":
            live.send_signal(signal.SIGSTOP)
            self._push(self._samples_uv[self._position :][:length])
            time.sleep(1)
            live.send_signal(signal.SIGCONT)
        elif fault.startswith("step"):
            self._origin_s += -4000 if fault == "step back" else 86_400
        else:
            self._await_recording()
            self._position += length
            if fault == "silence":
                time.sleep(3.5)
            else:
                if fault == "crash":
                    live.kill()
                    live.wait()
                    live = self._start_live()
                self._connect(token_hex(4) if fault == "new id" else self._name)
        return live

    def _connect(self, source_id: str) -> None:
        self._outlet = None
        self._outlet = liblsl.open_outlet(
            self._name, "EEG", ["Fpz"], source_id=source_id, rate_hz=self._rate_hz, unit="uV"
        )

    def _start_live(self) -> "subprocess.Popen[str]":
        options = "--stream", self._name, "--out", self._folder, "--resume", "--json"
        quiet = subprocess.DEVNULL
        return self._processes.enter_context(running("live", *options, stdout=quiet, stderr=quiet))

    def _send(self, end: int, random: np.random.Generator, loss: float) -> None:
        while self._position < end:
            unbroken = _PACKET * min(int(random.geometric(max(loss, 1e-9))), 200)
            self._push(self._samples_uv[self._position : min(self._position + unbroken, end)])
            time.sleep(unbroken / self._rate_hz / self._speed)
            if loss and unbroken < 200 * _PACKET and self._position + _PACKET < end:
                self._position += _PACKET

    def _push(self, samples_uv: Floats) -> None:
        if not self._outlet.wait_for_consumers(_TIMEOUT_S):
            raise RuntimeError("live does not connect")
        self.sent[self._position :][: len(samples_uv)] = samples_uv
        self._position += len(samples_uv)
        self._outlet.push_chunk(samples_uv, self._origin_s + (self._position - 1) / self._rate_hz)

    def _await_recording(self) -> None:
        """Until the last whole epoch is on the disk, and a moment more for the rest."""
        due = int(self._position / self._rate_hz / _EPOCH_S)
        path, deadline_s = self._folder / EPOCHS_FILE, time.monotonic() + _TIMEOUT_S
        while not (path.exists() and path.read_bytes().count(b"\n") >= due):
            if time.monotonic() > deadline_s:
                raise RuntimeError(f"epoch {due - 1} never came")
            time.sleep(0.1)
        time.sleep(0.5)


def _audit(night: Night, folder: Path, rate_hz: float, clean: list[str]) -> dict[str, Any]:
    results = read_night(folder).results
    stages = [result.stage for result in results]
    recorded = np.concatenate(list(open_recording(folder, SignalOptions(unit="uV")).chunks()))
    recorded = np.append(recorded, np.full(len(night.sent), np.nan))[: len(night.sent)]
    in_place = np.isclose(recorded, night.sent, atol=0.02, rtol=0, equal_nan=True)
    usable = [(a, b) for a, b in zip(stages, clean, strict=False) if a not in UNUSABLE]
    return {
        "epochs": len(results),
        "each_once": [result.epoch for result in results] == list(range(night.epochs)),
        "unusable": len(results) - len(usable),
        "misplaced_s": round(np.count_nonzero(~in_place) / rate_hz, 2),
        "reproduced": round(same_share(stages, [r.stage for r in rtstage.stage(folder)]), 4),
        "as_without_faults": round(sum(a == b for a, b in usable) / len(usable), 4),
    }


def soak(
    nights: int = 10,
    hours: Annotated[float, typer.Option(help="The length of each simulated night.")] = 8,
    recording: Annotated[Path | None, typer.Option(help="Play this, not a simulation.")] = None,
    speed: float = 3000,
    loss: Annotated[float, typer.Option(help="The share of 12-sample packets to drop.")] = 0.02,
    faults: Annotated[bool, typer.Option(help="Without them, only packets are lost.")] = True,
) -> None:
    """Prints a JSON line a night, and exits with status 1 if one fails its audit."""
    has_passed = True
    for seed in range(nights):
        if recording is None:
            rate_hz: float = _SIMULATED_RATE_HZ
            samples_uv = simulate_night(seed=seed, rate_hz=rate_hz, hours=hours).samples_uv
        else:
            opened = open_recording(recording)
            samples_uv, rate_hz = np.concatenate(list(opened.chunks())), opened.rate_hz
        random = np.random.default_rng(seed)
        order = (*random.permutation(_FAULTS[:-2]).tolist(), *_FAULTS[-2:]) if faults else ()
        with tempfile.TemporaryDirectory() as name:
            night = Night(samples_uv, rate_hz, Path(name), speed)
            night.play(random, loss, order)
            clean = [result.stage for result in rtstage.Stager(rate_hz).push(samples_uv)]
            audit = _audit(night, Path(name), rate_hz, clean)
        print(json.dumps({"night": seed, **audit}), flush=True)
        # The crash may cost 2 s; nothing else may cost a sample.
        has_passed &= audit["each_once"] and audit["misplaced_s"] <= 2
        has_passed &= audit["reproduced"] >= _LEAST_REPRODUCED
    sys.exit(not has_passed)


if __name__ == "__main__":
    typer.run(soak)
