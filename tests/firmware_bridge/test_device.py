import errno
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
import serial
from numpy.testing import assert_array_equal

from firmware_bridge import BridgeError, Disconnected, detect, handshakes, open_device
from firmware_bridge.port import Port
from tests.firmware_bridge.support import (
    chords,
    decode,
    in_turn,
    needs_terminal,
    ramp,
    raw,
    read_rows,
    running,
    scripted_device,
    summary,
)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(detect, "WINDOW_S", 0.1)


def runs_at(port, baud):
    import termios

    descriptor = os.open(port, os.O_RDONLY | os.O_NOCTTY)
    try:
        return termios.tcgetattr(descriptor)[4] == getattr(termios, f"B{baud}")
    finally:
        os.close(descriptor)


@pytest.mark.parametrize("protocol", ["thinkgear", "cyton", "cyton-daisy", "p2", "chords", "ascii"])
def test_auto_recognises_a_stream_loses_none_of_it_and_writes_nothing(protocol):
    data = b"\x00\xfe\x13" + b"".join(ramp(protocol, 120))
    lumps = [data[at : at + 211] for at in range(0, len(data), 211)]
    expected = decode(protocol, data).values
    with (
        scripted_device(in_turn(lumps)) as (port, received),
        open_device(port, rate_hz=250) as device,
    ):
        assert device.protocol == protocol
        assert_array_equal(read_rows(device, len(expected)), expected)
    assert len(expected) >= 60
    assert received == b""


def test_auto_tries_other_baud_rates(impatient):
    def respond(commands):
        return b"1\n" * 20 if runs_at(port, 115200) else b"\x80\x00\xf8"

    with scripted_device(respond) as (port, _), open_device(port, rate_hz=125) as device:
        assert (device.protocol, device.unit, device.labels) == ("ascii", "counts", ("ch1",))


def test_auto_says_which_protocols_need_naming_when_nothing_streams(monkeypatch):
    monkeypatch.setattr(detect, "SILENCE_S", 0.1)
    with (
        scripted_device(in_turn([])) as (port, received),
        pytest.raises(Disconnected, match="--protocol cyton or --protocol chords"),
    ):
        open_device(port)
    assert received == b""


def test_unknown_bytes_are_shown(impatient):
    with (
        scripted_device(lambda commands: b"$GPGGA") as (port, _),
        pytest.raises(BridgeError, match=r"4800 baud.*GPGGA.*--baud"),
    ):
        open_device(port, baud=4800)


def test_the_wrong_protocol_is_corrected():
    with (
        scripted_device(in_turn([b"".join(ramp("p2", 30))])) as (port, _),
        pytest.raises(BridgeError, match="--protocol p2"),
    ):
        open_device(port, "thinkgear")


def test_a_thinkgear_sending_only_summaries_is_switched_to_raw_only_if_named(impatient):
    def respond(commands):
        if b"\x02" in received:
            return raw(5) * 20 if runs_at(port, 57600) else b"\xff"
        return summary() if runs_at(port, 9600) else b"\x00"

    with scripted_device(respond) as (port, received):
        with pytest.raises(BridgeError, match=r"summaries.*--protocol thinkgear"):
            open_device(port)
        assert received == b""
        with open_device(port, "thinkgear") as device:
            assert len(read_rows(device, 20)) >= 20
    assert received == b"\x02"


def test_a_cyton_left_streaming_is_restarted_and_stopped_on_exit():
    def respond(commands):
        if not received:
            return b"".join(ramp("cyton", 99)[90:])
        replies = {b"v": b"OpenBCI V3\n$$$", b"d": b"$$$", b"b": b"".join(ramp("cyton", 5))}
        return replies.get(commands[-1:], b"")

    with scripted_device(respond) as (port, received), open_device(port, "cyton") as device:
        assert_array_equal(read_rows(device, 5), decode("cyton", *ramp("cyton", 5)).values)
    assert received == b"svdbs"


def test_a_cyton_that_ignores_commands_is_read_as_it_is():
    with (
        scripted_device(in_turn(ramp("cyton", 1000))) as (port, _),
        open_device(port, "cyton") as device,
    ):
        assert read_rows(device, 20)[0, 0] == 0


def test_a_cyton_dongle_without_its_board():
    failure = b"Failure: Communications timeout - Device failed to poll Host$$$"
    with (
        scripted_device(lambda commands: failure * len(commands)) as (port, _),
        pytest.raises(Disconnected, match="battery"),
    ):
        open_device(port, "cyton")


def test_chords_is_asked_until_it_has_booted_and_its_name_gives_the_rate(monkeypatch):
    monkeypatch.setattr(handshakes, "CHORDS_REPLY_S", 0.2)

    def respond(commands):
        if b"START" in commands:
            return b"".join(chords(n, [8192] * 6) for n in range(20))
        return b"UNO-R4\r\n" if b"WHORU" in commands and received.count(b"WHORU") > 1 else b""

    with scripted_device(respond) as (port, received), open_device(port, "chords") as device:
        assert (device.rate_hz, len(device.labels)) == (500, 6)
    assert received.endswith(b"WHORU\nSTART\nSTOP\n")


def test_an_unknown_rate_is_measured_from_arrival_times(monkeypatch):
    class Paced:
        now_s = 0.0

        def read(self, timeout_s):
            return b"1\n" * 999  # a backlog

        def listen(self, seconds):
            for lump in range(1, 5):
                self.now_s = lump * 0.5 + lump % 2 * 0.004
                yield b"1\n" * 125

        def monotonic(self):
            return self.now_s

    port = Paced()
    monkeypatch.setattr(detect, "time", port)
    rate_hz, heard = detect.measure_rate(port, detect.Stream("ascii", b""))
    assert (rate_hz, heard) == (250, b"1\n" * 1499)


def test_a_rate_that_cannot_be_measured_is_asked_for(monkeypatch):
    monkeypatch.setattr(detect, "MEASURE_S", 0.1)
    with (
        scripted_device(in_turn([b"1\n" * 30])) as (port, _),
        pytest.raises(BridgeError, match="--rate"),
    ):
        open_device(port, "ascii")


def test_silence_gives_no_samples_and_unplugging_raises():
    with scripted_device(in_turn([raw(1) * 20])) as (port, _):
        device = open_device(port)
        assert len(read_rows(device, 20)) == 20
        assert device.read(0.02).values.shape == (0, 1)
        with pytest.raises(BridgeError, match="in use"):
            open_device(port)
    with device, pytest.raises(Disconnected, match=port):
        device.read(10)


def test_a_socket_url_is_a_port():
    def serve():
        with server.accept()[0] as connection, suppress(ConnectionError):
            while True:
                connection.sendall(raw(100) * 8)
                time.sleep(0.005)

    with socket.create_server(("127.0.0.1", 0)) as server, running(serve):
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with open_device(url) as device:
            assert np.allclose(read_rows(device, 50), 21.97, atol=0.01)


def test_a_port_without_a_descriptor_is_polled():
    port = Port("loop://", 9600)
    assert port.read(0.02) == b""
    port.write(b"abc")
    assert port.read(10) == b"abc"
    port.close()


def test_a_driver_that_has_a_buffer_is_asked_for_one_that_outlasts_a_stall(monkeypatch):
    asked = {}
    port = serial.serial_for_url("loop://")
    port.set_buffer_size = lambda **sizes: asked.update(sizes)  # as pyserial has it on Windows
    monkeypatch.setattr(serial, "serial_for_url", lambda *arguments, **options: port)
    Port("loop://", 230400).close()
    assert asked["rx_size"] >= 30 * 230400 / 10


def test_a_missing_port_lists_the_ports(tmp_path, monkeypatch):
    monkeypatch.setattr("firmware_bridge.port.list_ports", lambda: {"COM7": "FT231X"})
    with pytest.raises(Disconnected, match=r"no serial port.*COM7 \(FT231X\)"):
        open_device(str(tmp_path / "ttyUSB9"))


@needs_terminal
def test_a_file_is_not_a_port(tmp_path):
    (tmp_path / "night.edf").touch()
    with pytest.raises(BridgeError, match="not a serial port"):
        open_device(str(tmp_path / "night.edf"))


def test_a_permission_error_says_how_to_fix_it(monkeypatch):
    def refuse(*arguments, **options):  # file modes would not stop root
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(BridgeError, match=r"dialout|read and write access"):
        open_device("ttyUSB0")


@pytest.mark.parametrize("options", [{"protocol": "muse"}, {"baud": 0}, {"rate_hz": np.nan}])
def test_bad_options_are_refused(options):
    with pytest.raises(BridgeError, match=r"Choose from|above 0"):
        open_device("loop://", **options)


def test_importing_needs_neither_rtstage_nor_pseudo_terminals():
    blocked = "rtstage=None, termios=None, fcntl=None, tty=None, pty=None"
    code = f"import sys, serial.tools.list_ports; sys.modules.update({blocked})"
    subprocess.run([sys.executable, "-c", code + "; import firmware_bridge"], check=True)


@pytest.mark.parametrize("at_once", [False, True])
def test_a_trickle_is_read_with_rests_unless_it_is_wanted_at_once(at_once, monkeypatch):
    rests_s = []
    with (
        scripted_device(lambda commands: b"1\n") as (port, _),
        open_device(port, "ascii", rate_hz=125) as device,
    ):
        clock = SimpleNamespace(monotonic=lambda: 1e12, sleep=rests_s.append)
        monkeypatch.setattr("firmware_bridge.device.time", clock)
        rows = sum(len(device.read(1, at_once=at_once).values) for _ in range(6))
    assert rows
    assert bool(rests_s) != at_once
