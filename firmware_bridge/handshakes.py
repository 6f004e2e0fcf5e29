"""Getting each kind of device to stream."""

import re
import time
from collections.abc import Sequence
from dataclasses import replace

from firmware_bridge.decoders.chords import BOARD_RATES_HZ
from firmware_bridge.detect import Stream, SummariesOnly, find_stream, recognise
from firmware_bridge.errors import BridgeError, Disconnected
from firmware_bridge.port import Port

# The likeliest first.
BAUDS = {
    "auto": (57600, 115200, 230400, 9600, 38400, 19200),
    "thinkgear": (57600, 9600, 115200, 1200),
    "cyton": (115200,),
    "cyton-daisy": (115200,),
    "p2": (57600, 115200),
    "chords": (230400, 115200),
    "ascii": (115200, 9600, 57600, 230400, 38400, 19200),
}
CYTON_REPLY_S = 4.0
# A sketch keeps what it has heard until a second of silence, and the older ones answer only then.
# Asking again any sooner would join the question to the last one, or to its garbled remains.
CHORDS_REPLY_S = 1.5
_CHORDS_ATTEMPTS = 6  # outlasts an Arduino's restart
_QUIET_S = 0.1
_POWER_ADVICE = "Check that the device is switched on and that this is its port."
_NAMING_ADVICE = (
    "OpenBCI and Chords boards wait to be asked: give --protocol cyton or --protocol chords. "
    "For any other device, check that it is switched on and that this is its port."
)
_BOARD_NAME = re.compile(
    rb"(%s|^[A-Z][A-Z0-9-]{3,})\r?\n" % "|".join(BOARD_RATES_HZ).encode(), re.MULTILINE
)


def start(port: Port, protocol: str, bauds: Sequence[int]) -> Stream:
    if protocol == "auto":
        return find_stream(port, bauds, _NAMING_ADVICE)
    if protocol == "thinkgear":
        return _start_thinkgear(port, bauds)
    if protocol == "chords":
        return _start_chords(port, bauds)
    if protocol in ("cyton", "cyton-daisy"):
        return _start_cyton(port, wants_daisy=protocol == "cyton-daisy")
    return _expect(port, protocol, bauds)


def _expect(port: Port, protocol: str, bauds: Sequence[int]) -> Stream:
    stream = find_stream(port, bauds, _POWER_ADVICE)
    if stream.protocol != protocol:
        raise _wrong_protocol(port, stream.protocol, protocol)
    return stream


def _wrong_protocol(port: Port, heard: str, named: str) -> BridgeError:
    return BridgeError(f"{port.name} is sending {heard}, not {named}. Give --protocol {heard}.")


def _start_thinkgear(port: Port, bauds: Sequence[int]) -> Stream:
    try:
        return _expect(port, "thinkgear", bauds)
    except SummariesOnly:
        port.write(b"\x02")  # raw data at 57600 baud, until the module is next reset
        time.sleep(_QUIET_S)  # the byte has to leave at the old speed
    try:
        return _expect(port, "thinkgear", [57600])
    except BridgeError as error:
        raise BridgeError(
            f"The ThinkGear on {port.name} sends summaries but did not switch to raw EEG. "
            "Set its BR0 and BR1 pads, and any Bluetooth module, to 57600 baud with raw output."
        ) from error


def _start_cyton(port: Port, *, wants_daisy: bool) -> Stream:
    port.write(b"s")  # an earlier run may have left it streaming
    heard = b""
    deadline = time.monotonic() + 1.0
    while piece := port.read(_QUIET_S):
        heard += piece
        if time.monotonic() > deadline:  # a one-way link, such as a relay: take what comes
            protocol = recognise(heard)
            if protocol in ("cyton", "cyton-daisy"):
                return Stream("cyton-daisy" if wants_daisy else protocol, heard, stop_command=b"s")
            if protocol:
                raise _wrong_protocol(port, protocol, "cyton")
            break
    has_daisy = b"On Daisy" in _ask_cyton(port, b"v")
    if wants_daisy and not has_daisy and b"16" not in _ask_cyton(port, b"C"):
        raise BridgeError(f"The Cyton on {port.name} has no Daisy. Give --protocol cyton.")
    _ask_cyton(port, b"d")  # the gain is not in the packets, so set the default
    port.write(b"b")
    return Stream("cyton-daisy" if has_daisy or wants_daisy else "cyton", b"", stop_command=b"s")


def _ask_cyton(port: Port, command: bytes) -> bytes:
    port.write(command)
    reply = b""
    for piece in port.listen(CYTON_REPLY_S):
        reply += piece
        if b"Failure" in reply:
            raise Disconnected(
                f"The OpenBCI dongle on {port.name} cannot reach its board. "
                "Set the board's switch to PC, and check its battery."
            )
        if b"$$$" in reply:
            return reply
    raise Disconnected(
        f"No Cyton answered on {port.name} in {CYTON_REPLY_S:g} s. "
        "Check that this is the dongle's port and that its switch is at GPIO 6."
    )


def _start_chords(port: Port, bauds: Sequence[int]) -> Stream:
    for attempt in range(_CHORDS_ATTEMPTS):
        baud = bauds[attempt % len(bauds)]
        port.set_baud(baud)
        port.write(b"WHORU\n")
        heard = b""
        for piece in port.listen(CHORDS_REPLY_S):
            heard += piece
            if name := _BOARD_NAME.search(heard):
                port.write(b"START\n")
                stream = _expect(port, "chords", [baud])
                rate_hz = BOARD_RATES_HZ.get(name[1].decode())
                return replace(stream, rate_hz=rate_hz, stop_command=b"STOP\n")
        protocol = recognise(heard)
        if protocol == "chords":  # firmware that streams unasked and takes no commands
            return Stream(protocol, heard)
        if protocol:
            raise _wrong_protocol(port, protocol, "chords")
    raise Disconnected(
        f"No Chords board answered on {port.name}. Check that this is its port and that it runs "
        "the Chords firmware; for a sketch that prints numbers, give --protocol ascii."
    )
