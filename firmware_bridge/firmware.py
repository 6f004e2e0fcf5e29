"""What each emulated device sends, and how it answers commands."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.decoders import chords, cyton, p2, thinkgear
from firmware_bridge.errors import BridgeError

Packets = NDArray[np.uint8]  # packets x bytes


class Faults:
    """A link that drops the share `loss` of packets, and changes a byte in `corruption`."""

    def __init__(self, loss: float = 0.0, corruption: float = 0.0, seed: int = 0) -> None:
        for name, share in (("loss", loss), ("corruption", corruption)):
            if not 0 <= share <= 1:
                raise BridgeError(f"The {name} is a share of the packets, 0 to 1, not {share}.")
        self._loss, self._corruption = loss, corruption
        self._random = np.random.default_rng(seed)

    def apply(self, packets: Packets) -> Packets:
        if self._corruption:
            hit = np.flatnonzero(self._random.random(len(packets)) < self._corruption)
            columns = self._random.integers(packets.shape[1], size=len(hit))
            packets[hit, columns] ^= self._random.integers(1, 256, len(hit), np.uint8)
        if self._loss:
            packets = packets[self._random.random(len(packets)) >= self._loss]
        return packets


class Firmware(ABC):
    """The signal goes on the first channel, and the others rest at mid-scale."""

    rate_hz: float
    uv_per_count = 1.0  # where the protocol has no scale; 10 bits then span ±512 µV
    streams_unasked = True
    baud: int | None = None  # None where commands are understood at any speed

    def __init__(self) -> None:
        self.streaming = self.streams_unasked
        self._packets_sent = 0

    def greeting(self) -> bytes:
        """What a new listener hears first."""
        return b""

    def answer(self, commands: bytes) -> bytes:
        return b""

    @abstractmethod
    def encode(self, samples_uv: NDArray[np.float64], link: Callable[[Packets], bytes]) -> bytes:
        """The bytes for these samples, each packet having passed through `link`."""

    def _counts(self, samples_uv: NDArray[np.float64], bits: int) -> NDArray[np.int32]:
        limit = 2 ** (bits - 1)
        counts = np.clip(samples_uv, -limit * self.uv_per_count, (limit - 1) * self.uv_per_count)
        return np.rint(counts / self.uv_per_count).astype(np.int32)

    def _counted(self, template: bytes, counter_at: int, values: Packets) -> Packets:
        packets = _repeat(template, len(values))
        packets[:, counter_at] = (self._packets_sent + np.arange(len(values))) % 256
        packets[:, counter_at + 1 : counter_at + 1 + values.shape[1]] = values
        self._packets_sent += len(values)
        return packets


class ThinkGear(Firmware):
    rate_hz = float(thinkgear.RATE_HZ)
    uv_per_count = thinkgear.UV_PER_COUNT
    _PAYLOAD = bytes([thinkgear.POOR_SIGNAL, 0, thinkgear.BAND_POWERS, 24, *bytes(24), 4, 0, 5, 0])
    _SUMMARY = thinkgear.SYNC + bytes([len(_PAYLOAD), *_PAYLOAD, ~sum(_PAYLOAD) & 0xFF])

    def greeting(self) -> bytes:
        self._packets_sent = 0
        return self._SUMMARY  # so that loss in the first second is counted too

    def encode(self, samples_uv: NDArray[np.float64], link: Callable[[Packets], bytes]) -> bytes:
        packets = _repeat(thinkgear.RAW_HEADER + bytes(3), len(samples_uv))
        packets[:, 5:7] = _big_endian(self._counts(samples_uv, 12), 2)
        packets[:, 7] = ~(packets[:, 3] + packets[:, 4] + packets[:, 5] + packets[:, 6])
        pieces = []
        while len(packets):
            room = thinkgear.RATE_HZ - self._packets_sent % thinkgear.RATE_HZ
            second, packets = packets[:room], packets[room:]
            self._packets_sent += len(second)
            pieces.append(link(second))
            if len(second) == room:
                pieces.append(link(_repeat(self._SUMMARY, 1)))
        return b"".join(pieces)


class Cyton(Firmware):
    rate_hz = cyton.RATE_HZ
    uv_per_count = cyton.UV_PER_COUNT
    streams_unasked = False
    BOARDS = b"On Board ADS1299 Device ID: 0x3E\n"
    _PACKET = cyton.LAYOUT.header + bytes(31) + b"\xc0"

    def answer(self, commands: bytes) -> bytes:
        reply = b""
        for command in commands.decode("latin-1"):
            if command in "bsv":
                self.streaming = command == "b"
            if command == "b":
                reply += self._begin()
            elif command == "v":
                reply += b"OpenBCI V3 8-16 channel\n" + self.BOARDS + b"Firmware: v3.1.2\n$$$"
            elif command == "d":
                reply += b"updating channel settings to default$$$"
            elif command == "C":
                reply += b"16$$$" if b"Daisy" in self.BOARDS else b"no daisy to attach!8$$$"
        return reply

    def _begin(self) -> bytes:
        self._packets_sent = 0
        return b""

    def encode(self, samples_uv: NDArray[np.float64], link: Callable[[Packets], bytes]) -> bytes:
        return link(self._counted(self._PACKET, 1, _big_endian(self._counts(samples_uv, 24), 3)))


class CytonDaisy(Cyton):
    rate_hz = cyton.RATE_HZ / 2
    BOARDS = Cyton.BOARDS + b"On Daisy ADS1299 Device ID: 0x3E\n"

    def _begin(self) -> bytes:
        self._packets_sent = 1
        return self._PACKET  # the invalid one

    def encode(self, samples_uv: NDArray[np.float64], link: Callable[[Packets], bytes]) -> bytes:
        in_turns = np.zeros(2 * len(samples_uv))
        in_turns[::2] = samples_uv
        return super().encode(in_turns, link)


class P2(Firmware):
    rate_hz = p2.RATE_HZ
    _PACKET = p2.LAYOUT.header + b"\x00" + b"\x02\x00" * 6 + b"\x0f"
    _COUNTER_AT = p2.LAYOUT.counter_at

    def encode(self, samples_uv: NDArray[np.float64], link: Callable[[Packets], bytes]) -> bytes:
        values = _big_endian(self._counts(samples_uv, 10) + 512, 2)
        return link(self._counted(self._PACKET, self._COUNTER_AT, values))


class Sketch(NamedTuple):
    """How a Chords firmware reads a command. A second of silence always ends one."""

    baud: int | None
    ends_at_newline: bool


SKETCHES = {
    "usb": Sketch(None, ends_at_newline=True),
    "uno": Sketch(115200, ends_at_newline=True),
    "uno-2024": Sketch(115200, ends_at_newline=False),
}


class Chords(P2):
    """An UNO R3, whose six 10-bit channels are framed much as P2's are."""

    rate_hz = chords.BOARD_RATES_HZ["UNO-R3"]
    streams_unasked = False
    _PACKET = chords.SYNC + b"\x00" + b"\x02\x00" * 6 + b"\x01"
    _COUNTER_AT = len(chords.SYNC)
    _TIMEOUT_S = 1.0  # Arduino's default for reading a string

    def __init__(self, sketch: Sketch = SKETCHES["usb"]) -> None:
        super().__init__()
        self.baud, self._ends_at_newline = sketch
        self._unfinished, self._heard_s = b"", 0.0

    def greeting(self) -> bytes:
        self._unfinished = b""  # opening the port restarts the board
        return b""

    def answer(self, commands: bytes) -> bytes:
        finished = []
        if commands:
            self._unfinished, self._heard_s = self._unfinished[-64:] + commands, time.monotonic()
            if self._ends_at_newline:
                *finished, self._unfinished = self._unfinished.split(b"\n")
        elif self._unfinished and time.monotonic() - self._heard_s > self._TIMEOUT_S:
            finished, self._unfinished = [self._unfinished], b""
        reply = b""
        for command in map(bytes.strip, finished):
            if command == b"WHORU":
                reply += b"UNO-R3\r\n"
            elif command in (b"START", b"STOP"):
                self.streaming = command == b"START"
            elif self._ends_at_newline:
                reply += b"UNKNOWN COMMAND\r\n"
        return reply


class Lines(Firmware):
    rate_hz = 256.0

    def greeting(self) -> bytes:
        return b"# rate %.10g Hz\r\n" % self.rate_hz

    def encode(self, samples_uv: NDArray[np.float64], link: Callable[[Packets], bytes]) -> bytes:
        values = np.clip(samples_uv, -999_999, 999_999).tolist()
        text = b"%10.2f\r\n" * len(values) % tuple(values)
        return link(np.frombuffer(bytearray(text), np.uint8).reshape(-1, 12)).replace(b" ", b"")


FIRMWARE: dict[str, type[Firmware]] = {
    "thinkgear": ThinkGear,
    "cyton": Cyton,
    "cyton-daisy": CytonDaisy,
    "p2": P2,
    "chords": Chords,
    "ascii": Lines,
}


def _repeat(packet: bytes, count: int) -> Packets:
    return np.frombuffer(bytearray(packet * count), np.uint8).reshape(count, len(packet))


def _big_endian(counts: NDArray[np.int32], size: int) -> Packets:
    return counts.astype(">i4").view(np.uint8).reshape(-1, 4)[:, 4 - size :]
