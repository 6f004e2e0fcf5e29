"""Finding the baud rate, protocol and sampling rate by listening. Nothing here writes."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from firmware_bridge.decoders import decoder
from firmware_bridge.decoders.cyton import looks_like_daisy
from firmware_bridge.decoders.thinkgear import ThinkGear
from firmware_bridge.errors import BridgeError, Disconnected
from firmware_bridge.port import Port

SILENCE_S = 4.0  # an Arduino restarts when its port is opened, which takes about 2 s
WINDOW_S = 1.2  # long enough for one ThinkGear summary
MEASURE_S = 2.0
_SAMPLES_TO_RECOGNISE = 16
_USUAL_RATES_HZ = (100, 125, 128, 200, 250, 256, 500, 512, 1000, 1024)


@dataclass(frozen=True)
class Stream:
    """A device that is sending, and the bytes that were read while finding that out."""

    protocol: str
    heard: bytes
    rate_hz: float | None = None
    stop_command: bytes = b""


class SummariesOnly(BridgeError):
    """A ThinkGear module that is not in its raw mode."""


def recognise(heard: bytes) -> str | None:
    for protocol in ("thinkgear", "p2", "chords", "cyton", "ascii"):
        samples = decoder(protocol).feed(heard)
        if len(samples.values) - samples.lost >= _SAMPLES_TO_RECOGNISE:
            is_daisy = protocol == "cyton" and looks_like_daisy(samples.values)
            return "cyton-daisy" if is_daisy else protocol
    return None


def find_stream(port: Port, bauds: Sequence[int], if_silent: str) -> Stream:
    """Listen at each baud rate in turn, leaving the port at the one that makes sense."""
    earlier = b""  # the stream may have begun at the very end of the last window
    for baud in (*bauds, bauds[0]):  # the first window may have held only start-up messages
        port.set_baud(baud)
        first = port.read(WINDOW_S if earlier else SILENCE_S)
        if not first and not earlier:  # even a wrong baud rate gives bytes
            raise Disconnected(f"Nothing arrived on {port.name} in {SILENCE_S:g} s. {if_silent}")
        heard = b""
        tried_at_bytes = 0
        for piece in chain([first], port.listen(WINDOW_S)):
            heard += piece
            if len(heard) >= 1.2 * tried_at_bytes:  # keeps the total work linear
                tried_at_bytes = len(heard)
                if recognise(heard):
                    break
        if protocol := recognise(heard):
            return Stream(protocol, earlier + heard)
        _refuse_summaries(port, heard, baud)
        earlier = heard or earlier
    raise BridgeError(
        f"The bytes on {port.name} fit no known protocol at {', '.join(map(str, bauds))} baud. "
        f"They begin {earlier[:24]!r}. Check the port, and give the device's speed with --baud."
    )


def _refuse_summaries(port: Port, heard: bytes, baud: int) -> None:
    thinkgear = ThinkGear()
    if not len(thinkgear.feed(heard).values) and thinkgear.heard_summary:
        raise SummariesOnly(
            f"The ThinkGear on {port.name} sends summaries but no EEG, at {baud} baud. "
            "Give --protocol thinkgear to have it switched to raw data."
        )


def measure_rate(port: Port, stream: Stream) -> tuple[float, bytes]:
    """Samples a second by this machine's clock, and the bytes read meanwhile."""
    counter = decoder(stream.protocol)
    pieces = [port.read(0)]  # a backlog says nothing about the pace
    counter.feed(stream.heard + pieces[0])
    times_s, counts = [], []
    for piece in port.listen(MEASURE_S):
        pieces.append(piece)
        times_s.append(time.monotonic())
        counts.append(len(counter.feed(piece).values))
    if sum(counts[1:]) < _SAMPLES_TO_RECOGNISE or times_s[-1] - times_s[0] < MEASURE_S / 3:
        raise BridgeError(
            f"The device on {port.name} does not say its sampling rate, and sent too little to "
            "measure it. Give it with --rate."
        )
    measured_hz = float(np.polyfit(np.subtract(times_s, times_s[0]), np.cumsum(counts), 1)[0])
    usual_hz = min(_USUAL_RATES_HZ, key=lambda rate_hz: abs(rate_hz - measured_hz))
    is_usual = abs(measured_hz / usual_hz - 1) < 0.01
    return float(usual_hz) if is_usual else round(measured_hz, 1), b"".join(pieces)
