"""Serial headbands, through real pseudo-terminals."""

import os
import time

import numpy as np
import pytest

from firmware_bridge import Emulator
from tests.firmware_bridge.support import needs_terminal
from tests.live.support import (
    TIMEOUT_S,
    agreement,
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

pytestmark = needs_terminal


def frame(*payload):
    return bytes([0xAA, 0xAA, len(payload), *payload, 255 - sum(payload) % 256])


def thinkgear(samples_uv):
    counts = np.rint(samples_uv / 0.21973).astype(">i2")
    return b"".join(frame(0x80, 2, *pair) for pair in counts.view(np.uint8).reshape(-1, 2).tolist())


class Cable:
    """A port that keeps its name when it is plugged in again."""

    def __init__(self, path):
        self.path = path
        self.plug_in()

    def plug_in(self):
        import tty

        self._far_end, self._near_end = os.openpty()
        tty.setraw(self._near_end)
        os.set_blocking(self._far_end, False)
        self.path.symlink_to(os.ttyname(self._near_end))

    def send(self, data):
        deadline = time.monotonic() + TIMEOUT_S
        while data:
            try:
                data = data[os.write(self._far_end, data[:4096]) :]
            except BlockingIOError:
                assert time.monotonic() < deadline
                time.sleep(0.001)

    def pull_out(self):
        self.path.unlink()
        os.close(self._far_end)
        os.close(self._near_end)


@pytest.mark.parametrize(("protocol", "damage"), [("cyton", 0.01), ("ascii", 0)])
def test_a_recording_through_an_emulator_keeps_its_stages(start, tmp_path, protocol, damage):
    path = write_edf(tmp_path / "nap.edf", nap())
    impaired = "--loss", damage, "--corrupt", damage / 100
    replay = start("replay", path, "--serial", protocol, "--speed", 500, *impaired)
    replay.wait_for("Waiting for: ")
    replay.wait_for(1)
    command = replay.notices.split("Waiting for: rtstage ")[1].split()
    assert replay.printed[0].strip() in command
    live = start(*command, "--json", "--no-record", "--epochs", 19).finish()
    assert agreement(stages(live.lines), offline(nap())[:19]) >= 0.9
    assert ("missing" in live.notices) == (damage > 0)


def test_lumps_garbage_lifted_electrodes_and_an_unplugged_port(start, tmp_path):
    cable, second = Cable(tmp_path / "port"), 512 * 8
    program = start(
        "live", "--serial", cable.path, "--protocol", "thinkgear", "--json", "--out", "n"
    )
    program.wait_for("Ready")

    def trickle_until(words):
        """Half a second at a time, cut in mid-frame."""
        data = thinkgear(nap(512)[:512])

        def send_one_second():
            for lump in (data[: second // 2 + 3], data[second // 2 + 3 :]):
                cable.send(lump)
                time.sleep(0.5)
            return words in program.notices

        wait_until(send_one_second, lambda: program.notices)

    trickle_until("Recording into")
    damaged = bytearray(thinkgear(nap(512)[: 70 * 512]))
    damaged[10 * second + 5] ^= 0xFF
    cable.send(bytes(damaged[: 20 * second]) + b"\x01garbage\x02" + bytes(damaged[20 * second :]))
    off_skin = frame(2, 200) + thinkgear(nap(512)[:512])
    cable.send(off_skin * 60 + frame(2, 0))
    program.wait_for(4)
    cable.pull_out()
    program.wait_for("Lost")
    cable.plug_in()
    trickle_until("is back")
    cable.send(thinkgear(nap(512)[: 90 * 512]))
    program.wait_for(7)
    program.interrupt()
    cable.pull_out()

    lines = program.lines
    assert [line["epoch"] for line in lines] == list(range(len(lines)))
    assert "missing" in lines[0]["flags"]
    assert (lines[3]["stage"], "contact" in lines[3]["flags"]) == ("ART", True)
    assert lines[-1]["stage"] not in ("ART", "UNS")
    assert "1 reconnection" in program.notices
    assert np.isnan(recorded(tmp_path / "n")[130 * 512 :]).sum() > 100


def test_the_bridge_publishes_labels_units_and_samples(start):
    name = unique()
    with Emulator("cyton") as emulator:
        program = start("bridge", emulator.port, "--protocol", "cyton", "--stream", name)
        assert emulator.wait_for_listener(TIMEOUT_S)
        emulator.write(np.zeros(500))
        inlet = subscribe(name)
        emulator.write(nap(250)[:1000])
        info, rows = inlet.info(), np.array(pull(inlet, 1000))
        program.interrupt()
    assert (info.type(), info.nominal_srate()) == ("EEG", 250)
    assert info.get_channel_units() == ["microvolts"] * 8
    assert all(info.get_channel_labels())
    heard = np.trim_zeros(rows[:, 0], "f")
    assert heard == pytest.approx(nap(250)[: len(heard)], abs=0.02)
