import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import serial

from firmware_bridge import PROTOCOLS, BridgeError, Emulator, open_device
from tests.firmware_bridge.support import needs_terminal, read_rows, running

pytestmark = needs_terminal

# Far more than a pseudo-terminal holds, so the emulator has to wait for its reader.
SIGNAL_UV = 380 * np.sin(np.arange(20_000) / 400)


def play(protocol, named=None, **faults):
    """What a reader gets of the signal, in µV, and the size of one count."""
    emulator = Emulator(protocol, **faults)

    def send():
        with emulator:
            assert emulator.wait_for_listener(30)
            for chunk in np.split(SIGNAL_UV, [1, 8, 700]):
                emulator.write(chunk)

    with running(send), open_device(emulator.port, named or protocol) as device:
        assert (device.protocol, device.rate_hz) == (protocol, emulator.rate_hz)
        values = read_rows(device, np.inf)[:, 0]
    if device.unit == "counts":
        values = (values - (0 if protocol == "ascii" else 512)) * emulator.uv_per_count
    return values, emulator.uv_per_count


@pytest.mark.parametrize(
    ("protocol", "named"),
    [
        *((protocol, protocol) for protocol in PROTOCOLS),
        *((protocol, "auto") for protocol in ("thinkgear", "p2", "ascii")),
        ("cyton-daisy", "cyton"),
    ],
)
def test_every_sample_arrives_from_the_first_to_the_last(protocol, named):
    values, uv_per_count = play(protocol, named)
    np.testing.assert_allclose(values, SIGNAL_UV, atol=0.51 * uv_per_count)


@pytest.mark.parametrize("protocol", [each for each in PROTOCOLS if each != "ascii"])
def test_the_timeline_holds_through_loss_and_corruption(protocol):
    values, _ = play(protocol, loss=0.02, corruption=0.01, seed=1)
    assert abs(len(values) - len(SIGNAL_UV)) <= 4
    assert 0.015 < np.isnan(values).mean() < 0.06
    # ThinkGear samples may sit a few places early until the next summary.
    assert np.nanpercentile(np.abs(values[:19_900] - SIGNAL_UV[:19_900]), 99) < 20


def test_a_chords_sketch_is_started_however_long_it_takes_to_boot():
    boards = [(sketch, boot_s) for sketch in ("uno", "uno-2024") for boot_s in (0, 0.9, 1.5, 2.1)]
    with ThreadPoolExecutor(len(boards)) as threads:  # they mostly wait
        plays = [threads.submit(play, "chords", sketch=s, boot_s=b) for s, b in boards]
    for played in plays:
        np.testing.assert_allclose(played.result()[0], SIGNAL_UV, atol=0.51)


def test_a_command_at_the_wrong_speed_spoils_an_unos_next_one():
    with Emulator("chords", sketch="uno") as emulator, serial.Serial(emulator.port) as port:
        for baud in (230400, 115200, 115200):
            port.baudrate = baud
            port.write(b"WHORU\n")
            emulator.wait_for_listener(0.05)
        port.timeout = 10
        assert [port.readline(), port.readline()] == [b"UNKNOWN COMMAND\r\n", b"UNO-R3\r\n"]


def test_the_2024_sketch_obeys_only_after_a_second_of_silence():
    with (
        Emulator("chords", sketch="uno-2024") as emulator,
        serial.Serial(emulator.port, 115200) as port,
    ):
        asked_s = time.monotonic()
        port.write(b"START\n")
        assert emulator.wait_for_listener(30)
        assert time.monotonic() - asked_s > 1


def test_ascii_announces_the_chosen_rate():
    values, _ = play("ascii", rate_hz=128)
    assert len(values) == len(SIGNAL_UV)


@pytest.mark.parametrize("protocol", ["cyton", "chords", "ascii"])
def test_a_listener_may_leave_and_another_come(protocol):
    emulator = Emulator(protocol)
    visits = []

    def send():
        with emulator:
            while len(visits) < 2:
                if emulator.wait_for_listener(0.05):
                    emulator.write(np.zeros(500))

    with running(send):
        for _ in range(2):
            with open_device(emulator.port, protocol, rate_hz=250) as device:
                visits.append(read_rows(device, 100)[:100, 0])
    np.testing.assert_array_equal(*visits)


def test_without_a_listener_waiting_times_out_and_writing_does_not_block():
    with Emulator("p2") as emulator:
        assert not emulator.wait_for_listener(0.02)
        emulator.write(SIGNAL_UV)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"loss": 2}, "0 to 1"), ({"corruption": -1}, "0 to 1"), ({"rate_hz": 100}, "256 Hz")],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(BridgeError, match=words):
        Emulator("p2", **options)
