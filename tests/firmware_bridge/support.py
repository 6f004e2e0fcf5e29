"""Frames built from the protocols' descriptions, apart from the emulators' encoders."""

import struct
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from firmware_bridge import Disconnected, decoder

needs_terminal = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


def thinkgear(payload):
    return b"\xaa\xaa" + bytes([len(payload), *payload, 255 - sum(payload) % 256])


def raw(count):
    return thinkgear(b"\x80\x02" + struct.pack(">h", count))


def summary(poor_signal=0):
    return thinkgear(bytes([2, poor_signal, 0x83, 24, *range(24), 4, 50, 5, 50]))


def cyton(counter, counts):
    values = b"".join(count.to_bytes(3, "big", signed=True) for count in counts)
    return bytes([0xA0, counter % 256]) + values.ljust(30, b"\0") + b"\xc0"


def p2(counter, counts, version=b"\x02", switches=b"\x0f"):
    return b"\xa5\x5a" + version + _counted(counter, counts) + switches


def chords(counter, counts):
    return b"\xc7\x7c" + _counted(counter, counts) + b"\x01"


def _counted(counter, counts):
    return struct.pack(f">B{len(counts)}H", counter % 256, *counts)


def ramp(protocol, count):
    """Frames whose first channel counts up from 0."""
    frame = {
        "thinkgear": lambda n: raw(n) + (summary(n // 2 % 256) if n % 512 == 15 else b""),
        "cyton": lambda n: cyton(n, [n] * 8),
        "cyton-daisy": lambda n: cyton(n + 1, [n // 2 + n % 2 * 90_000] * 8),
        "p2": lambda n: p2(n, [n] * 6),
        "chords": lambda n: chords(n, [n] * 3),
        "ascii": lambda n: b"%d,7\r\n" % n if n else b"go\r\n0,7\r\n",
    }[protocol]
    return [frame(n) for n in range(count)]


def decode(protocol, *pieces):
    return decoder(protocol).feed(b"".join(pieces))


def read_rows(device, count):
    """Rows until there are `count`, or the port goes away."""
    blocks = [np.empty((0, len(device.labels)))]
    deadline = time.monotonic() + 30
    while sum(map(len, blocks)) < count:
        assert time.monotonic() < deadline
        try:
            blocks.append(device.read(0.1).values)
        except Disconnected:
            break
    return np.concatenate(blocks)


@contextmanager
def running(work):
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield
    finally:
        thread.join(30)
    assert not thread.is_alive()


@contextmanager
def scripted_device(respond):
    """Yields a port and all that is written to it. Every 10 ms, sends `respond(commands)`."""
    module = pytest.importorskip("firmware_bridge.terminal", reason="needs a pseudo-terminal")
    terminal, received, done = module.Terminal(), bytearray(), threading.Event()

    def serve():
        unsent = b""
        while not done.wait(0.01):
            commands = terminal.receive()
            received.extend(commands)
            if terminal.has_listener:
                unsent += respond(commands)
                unsent = unsent[terminal.send(memoryview(unsent)) :]
        received.extend(terminal.receive())
        terminal.close()

    with running(serve):
        try:
            yield terminal.name, received
        finally:
            done.set()


def in_turn(pieces):
    """A script that sends one piece a turn, whatever it is told."""
    remaining = iter(pieces)
    return lambda commands: next(remaining, b"")
