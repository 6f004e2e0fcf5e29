"""Mind Monitor, the ZMax and BrainFlow, from their emulators into `live` and `bridge`."""

import json
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from firmware_bridge.firmware import Faults
from rtstage.senders.emulators import MindMonitor, ZmaxServer
from tests.helpers import assert_refused, needs_brainflow, run
from tests.live.support import (
    EPOCH,
    RATE,
    nap,
    offline,
    pull,
    recorded,
    stages,
    subscribe,
    unique,
    wait_until,
    write_edf,
)

# Only there may a test listen on every address, or join a multicast group.
HAS_ONLY_LOOPBACK = sys.platform == "linux" and socket.if_nameindex() == [(1, "lo")]
only_loopback = pytest.mark.skipif(
    not HAS_ONLY_LOOPBACK, reason="needs a network namespace with nothing but loopback"
)


def free_port(kind):
    with socket.socket(type=socket.SOCK_STREAM if kind == "zmax" else socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.parametrize(
    ("kind", "channel"),
    [("osc", "AF7"), ("zmax", "EEG left"), pytest.param("brainflow", "AF7", marks=needs_brainflow)],
)
def test_an_emulated_night_is_recorded_as_sent_and_resumes(
    start, tmp_path, monkeypatch, kind, channel
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # a killed replay leaves its file
    sent, port = nap()[: 6 * EPOCH], free_port(kind)
    value = "muse-s" if kind == "brainflow" else f"127.0.0.1:{port}"
    replay = start(
        "replay", write_edf(tmp_path / "nap.edf", sent), f"--{kind}", value, "--speed", 500
    )
    replay.wait_for("Waiting for: ")
    command = replay.notices.split("Waiting for: rtstage ")[1].splitlines()[0].split()
    live = start(*command, "--json", "--out", "n", "--epochs", 6).finish()
    saved = recorded(tmp_path / "n")
    assert np.ptp(saved - sent) < 0.2
    assert stages(live.lines) == offline(saved)
    source = json.loads((tmp_path / "n" / "night.json").read_text("utf-8"))["source"]
    assert (source["kind"], source["channel"]) == (kind, channel)

    resumed = start("live", "--resume", "n", "--json")
    if kind != "brainflow":  # whose file is still there
        replay.finish()
        with closing(make_sender(kind, port)) as sender:
            sender.wait_for_listener()
            sender.write(sent)
    resumed.wait_for(5)
    assert [line["epoch"] for line in resumed.lines[:5]] == [6, 7, 8, 9, 10]
    assert stages(resumed.lines)[4] not in ("UNS", "ART")


class Streamer:
    """What BrainFlow's streaming board listens to: a Muse's rows, three to a datagram."""

    GROUP = "225.1.1.1"

    def __init__(self, port):
        self._socket, self._port, self._sent = socket.socket(type=socket.SOCK_DGRAM), port, 0

    def write(self, samples_uv):
        rows = np.zeros((len(samples_uv), 8))
        rows[:, 0], rows[:, 2] = (self._sent + np.arange(len(rows))) // 12, samples_uv
        self._sent += len(rows)
        for three in rows.reshape(-1, 24):
            self._socket.sendto(three.tobytes(), (self.GROUP, self._port))

    def close(self):
        self._socket.close()


def make_sender(kind, port):
    if kind == "osc":
        return MindMonitor(("127.0.0.1", port), Faults(), is_patient=True)
    return ZmaxServer(("127.0.0.1", port), Faults()) if kind == "zmax" else Streamer(port)


def options_for(kind, port):
    if kind != "brainflow":
        return f"--{kind}", port
    return "--brainflow", "muse-s", "--brainflow-address", Streamer.GROUP, "--brainflow-port", port


def send_until(sender, condition, began_s, offset_uv=0):
    """In real time, by a clock that runs on while no one sends."""
    sent = int((time.monotonic() - began_s) * RATE) // 12 * 12

    def send():
        nonlocal sent
        due = int((time.monotonic() - began_s) * RATE) // 12 * 12
        sent = max(sent, due - 24 * 12)  # a wait for a slow listener must not look like a replay
        sender.write(offset_uv + 0.2 * nap()[sent:due])
        sent = due
        return condition()

    wait_until(send)


def test_each_sender_vanishes_and_returns_and_the_outage_is_a_gap(start, tmp_path):
    kinds = ["osc", "zmax"] + ["brainflow"] * HAS_ONLY_LOOPBACK
    with ThreadPoolExecutor() as threads:  # they mostly wait
        list(threads.map(lambda kind: vanish_and_return(start, tmp_path / kind, kind), kinds))


def vanish_and_return(start, folder, kind):
    port, began_s = free_port(kind), time.monotonic()
    live = start("live", *options_for(kind, port), "--json", "--out", folder)
    with closing(make_sender(kind, port)) as sender:
        send_until(sender, lambda: "Recording into" in live.notices, began_s)
    vanished_s = time.monotonic()
    live.wait_for("until it is back")
    time.sleep(max(vanished_s + 3 - time.monotonic(), 0))
    returned_s = time.monotonic()
    with closing(make_sender(kind, port)) as sender:
        send_until(sender, lambda: "is back after" in live.notices, began_s)
        back_s = time.monotonic()
        send_until(sender, lambda: time.monotonic() > back_s + 2.5, began_s)
    live.interrupt()
    gap_s = np.diff(np.flatnonzero(np.isfinite(recorded(folder)))).max() / RATE
    assert returned_s - vanished_s - 1 < gap_s < back_s - vanished_s + 1, kind


@pytest.mark.parametrize(
    ("kind", "labels"), [("osc", "TP9 AF7 AF8 TP10"), ("zmax", "EEG left EEG right")]
)
def test_the_bridge_publishes_every_channel_and_outlasts_the_sender(start, kind, labels):
    port, name, began_s = free_port(kind), unique(), time.monotonic()
    bridge = start("bridge", *options_for(kind, port), "--stream", name)
    with closing(make_sender(kind, port)) as sender:
        send_until(sender, lambda: "Publishing" in bridge.notices, began_s)
    inlet = subscribe(name)
    assert " ".join(inlet.info().get_channel_labels()) == labels
    column, resting_uv = (1, 841.4) if kind == "osc" else (0, 0)

    def has_second_sender():
        return any(abs(row[column] - resting_uv - 500) < 100 for row in inlet.pull_chunk()[0])

    with closing(make_sender(kind, port)) as sender:
        send_until(sender, has_second_sender, began_s, offset_uv=500)
    bridge.interrupt()


@needs_brainflow
def test_the_bridge_publishes_brainflows_synthetic_board(start):
    name = unique()
    bridge = start("bridge", "--brainflow", "synthetic", "--stream", name)
    inlet = subscribe(name)
    info, rows = inlet.info(), np.array(pull(inlet, 100))
    bridge.interrupt()
    assert (info.nominal_srate(), info.get_channel_labels()[:2]) == (250, ["Fz", "C3"])
    assert rows.shape == (100, 16) and rows.std(axis=0).min() > 1


@only_loopback
def test_osc_on_the_network_warns_and_says_what_to_type():
    port = free_port("osc")
    process = run("bridge", "--osc", f"0.0.0.0:{port}", "--wait", 0)
    assert_refused(process, "Anyone on", "OSC Stream Target IP", f"OSC Stream Port to {port}")


@only_loopback
def test_zmax_needs_no_address():
    assert_refused(run("live", "--zmax", "--wait", 0), "No ZMax server answers at 127.0.0.1:8000")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["live", "--zmax", "--osc", 5000], "not both"),
        (["live", "--zmax=127.0.0.1:70000"], "a port from 1 to 65535"),
        (["live", "--zmax", "somewhere"], "--zmax [HOST:PORT]"),
        (["live", "--brainflow-port", "COM3"], "Name it with --brainflow"),
        (["bridge"], "Name the headband"),
    ],
)
def test_bad_options_are_refused(arguments, words):
    assert_refused(run(*arguments), words)
