"""Bytes to samples, one module a protocol."""

from firmware_bridge.decoders.base import Decoder
from firmware_bridge.decoders.chords import Chords
from firmware_bridge.decoders.cyton import Cyton, CytonDaisy
from firmware_bridge.decoders.lines import Lines
from firmware_bridge.decoders.p2 import P2
from firmware_bridge.decoders.thinkgear import ThinkGear
from firmware_bridge.errors import BridgeError

_DECODERS: dict[str, type[Decoder]] = {
    "thinkgear": ThinkGear,
    "cyton": Cyton,
    "cyton-daisy": CytonDaisy,
    "p2": P2,
    "chords": Chords,
    "ascii": Lines,
}
PROTOCOLS = tuple(_DECODERS)


def check_protocol(protocol: str) -> None:
    if protocol not in PROTOCOLS:
        raise BridgeError(f'Unknown protocol "{protocol}". Choose from: {", ".join(PROTOCOLS)}.')


def decoder(protocol: str) -> Decoder:
    """A new incremental decoder, whose `feed(data)` returns the Samples that `data` completes."""
    check_protocol(protocol)
    return _DECODERS[protocol]()
