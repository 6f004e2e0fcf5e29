"""The shipped LSL configuration, against another program's liblsl on its defaults."""

import os
import socket
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.live.support import TIMEOUT_S, unique

pytestmark = pytest.mark.skipif(
    [name for _, name in socket.if_nameindex()] != ["lo"] or not find_spec("mne_lsl"),
    reason="sends multicast, so it needs a network namespace with only loopback, and mne-lsl",
)

MUSE = """
import sys, time, numpy as np, pylsl
name = sys.argv[1]
outlets = [
    pylsl.StreamOutlet(pylsl.StreamInfo(name, kind, 1, 256, "float32", name + kind))
    for kind in ("PPG", "ACC", "GYRO", "EEG")
]
while True:
    for outlet in outlets:
        outlet.push_chunk(np.random.normal(0, 20, (12, 1)).astype("float32"))
    time.sleep(12 / 256)
"""
RECORDER = """
import sys, time, pylsl
assert pylsl.library_version() < 118
name, deadline = sys.argv[1], time.monotonic() + 30
while time.monotonic() < deadline:
    found = [info for info in pylsl.resolve_streams(1) if info.name().endswith(name)]
    if len(found) == 9:
        break
inlets = [pylsl.StreamInlet(info) for info in found if info.name() == name]
for inlet in inlets:
    inlet.open_stream(30)
print(*sorted({info.name().removesuffix(name) for info in found}), len(inlets), flush=True)
sys.stdin.read()
"""


def test_a_recorder_sees_every_outlet_and_does_not_hide_a_restarted_sender(start, tmp_path):
    name = unique()
    unconfigured = {key: value for key, value in os.environ.items() if key != "LSLAPICFG"}
    unconfigured["HOME"] = str(tmp_path)
    (library,) = Path(find_spec("mne_lsl").origin).parent.glob("lsl/lib/*lsl*")
    others = []

    def other(script):
        environment, pipe = unconfigured | {"PYLSL_LIB": str(library)}, subprocess.PIPE
        command = [sys.executable, "-c", script, name]
        others.append(subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe))
        return others[-1]

    try:
        muse = other(MUSE)
        options = "--no-record", "--hop", 10, "--publish-features"
        live = start("live", "--stream", name, *options, env=unconfigured)
        live.wait_for("Staging")
        kinds = "features probabilities provisional-probabilities provisional-stages stages"
        listed = other(RECORDER).stdout.readline().decode().split()
        assert listed == [*(f"rtstage-{kind}-" for kind in kinds.split()), "4"]
        muse.kill()
        live.wait_for("Lost")
        other(MUSE)
        live.wait_for("is back")
    finally:
        for process in others:
            process.kill()
            process.communicate(timeout=TIMEOUT_S)
