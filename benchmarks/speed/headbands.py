"""A pretend headband in this process, with a real `rtstage live` listening in another."""

import os
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from benchmarks.rig import running
from benchmarks.speed.plan import EPOCH, RATE_HZ, one_core
from firmware_bridge import Emulator
from rtstage.acquire import liblsl
from rtstage.core.arrays import Floats
from rtstage.senders.simulator import simulate_night

TIMEOUT_S = 60


class Rig(NamedTuple):
    send: Callable[[Floats], None]
    markers: Any  # an LSL inlet
    live: psutil.Process
    folder: Path

    def await_stage(self) -> None:
        if self.markers.pull_sample(TIMEOUT_S)[0] is None:
            raise RuntimeError("`live` published no stage")


@contextmanager
def lsl_rig(*options: object, terminal: bool = False, echo: bool = False) -> Iterator[Rig]:
    """With `echo`, a bare pylsl program takes the place of `live`."""
    name = f"bench-{uuid.uuid4().hex[:8]}"
    outlet = liblsl.open_outlet(name, "EEG", ["Fpz"], source_id=name, rate_hz=RATE_HZ, unit="uV")
    next_stamp_s = liblsl.load().local_clock()

    def send(samples_uv: Floats) -> None:
        nonlocal next_stamp_s
        next_stamp_s += len(samples_uv) / RATE_HZ
        outlet.push_chunk(np.ascontiguousarray(samples_uv[:, None]), next_stamp_s - 1 / RATE_HZ)

    with _echo(name) if echo else _live("--stream", name, *options, terminal=terminal) as live:
        if not outlet.wait_for_consumers(TIMEOUT_S):
            raise RuntimeError("`live` did not connect")
        with _markers(name) as markers:
            yield Rig(send, markers, *live)


@contextmanager
def serial_rig() -> Iterator[Rig]:
    """OpenEEG's P2 is the protocol that runs at 256 Hz."""
    with Emulator("p2") as emulator:
        source = ("--serial", emulator.port, "--protocol", "p2", "--scale", emulator.uv_per_count)
        with _live(*source, terminal=False) as live:
            if not emulator.wait_for_listener(TIMEOUT_S):
                raise RuntimeError("`live` did not open the port")
            # `live` publishes only once it has heard the device. The caller's signal then starts
            # on a whole epoch.
            opening_uv = simulate_night(rate_hz=RATE_HZ, stages=["W"]).samples_uv[:EPOCH]
            emulator.write(opening_uv[:-RATE_HZ])
            with _markers(emulator.port) as markers:
                rig = Rig(emulator.write, markers, *live)
                emulator.write(opening_uv[-RATE_HZ:])
                rig.await_stage()
                yield rig


@contextmanager
def _live(*source: object, terminal: bool) -> Iterator[tuple[psutil.Process, Path]]:
    """It records into a folder, as it does by default."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        screen = subprocess.DEVNULL
        if terminal:
            if sys.platform == "win32":
                raise OSError("the terminal view is measured in a pseudo-terminal")
            viewer, screen = os.openpty()
            stack.callback(os.close, screen)
            threading.Thread(target=_drain, args=(viewer,), daemon=True).start()
        environment = os.environ | {"TERM": "xterm-256color"}
        with one_core():
            live = stack.enter_context(
                running(
                    "live", *source, "--out", folder, stdout=screen, stderr=screen, env=environment
                )
            )
        yield psutil.Process(live.pid), Path(folder)


@contextmanager
def _echo(name: str) -> Iterator[tuple[psutil.Process, Path]]:
    with one_core():
        echo = subprocess.Popen([sys.executable, "-m", "benchmarks.speed.echo", name, str(EPOCH)])
    with echo:
        try:
            yield psutil.Process(echo.pid), Path()
        finally:
            echo.kill()


def _drain(viewer: int) -> None:
    with suppress(OSError), os.fdopen(viewer, "rb", buffering=0) as screen:
        while screen.read(65536):
            pass


@contextmanager
def _markers(source_name: str) -> Iterator[Any]:
    pylsl = liblsl.load()
    (found,) = pylsl.resolve_byprop("name", f"rtstage-stages-{source_name}", timeout=TIMEOUT_S)
    inlet = pylsl.StreamInlet(found)
    inlet.open_stream(TIMEOUT_S)
    time.sleep(0.1)  # the outlet notes its consumer a moment after the inlet is open
    yield inlet
    inlet.close_stream()
