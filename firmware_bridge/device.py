"""An open, streaming device."""

import logging
import math
import time
from contextlib import ExitStack, suppress
from typing import Self

from firmware_bridge import handshakes
from firmware_bridge.decoders import check_protocol, decoder
from firmware_bridge.detect import Stream, measure_rate
from firmware_bridge.errors import BridgeError, Disconnected
from firmware_bridge.port import BACKLOG_BYTES, Port
from firmware_bridge.samples import Samples

logger = logging.getLogger(__name__)

# Waking for each of 512 frames a second costs more than all the decoding. This adds 7 ms on
# average.
_MIN_READ_INTERVAL_S = 0.014


class Device:
    """Made by `open_device`. Has `protocol`, `rate_hz`, `labels` and `unit` ("uV" or "counts")."""

    def __init__(self, port: Port, stream: Stream, rate_hz: float | None) -> None:
        self._port = port
        self._stop_command = stream.stop_command
        self._decoder = decoder(stream.protocol)
        self._unread = stream.heard
        self._next_read_at_s = 0.0

        preview = decoder(stream.protocol)
        preview.feed(stream.heard)
        rate_hz = rate_hz or stream.rate_hz or preview.rate_hz
        if rate_hz is None:
            rate_hz, heard = measure_rate(port, stream)
            self._unread += heard
            logger.warning(
                "%s does not say its sampling rate. Measured %g Hz; give --rate if you know it.",
                port.name,
                rate_hz,
            )
        self.protocol: str = stream.protocol
        self.rate_hz: float = rate_hz
        self.labels: tuple[str, ...] = preview.labels
        self.unit: str = preview.unit

    def read(self, timeout_s: float, *, at_once: bool = False) -> Samples:
        """The samples since the last call: none after a timeout, or if no frame is complete yet.

        Returns once any bytes have arrived, but while they only trickle in, no sooner than 14 ms
        after the last call did, unless `at_once`. Raises Disconnected when the port goes away; open
        it again then.
        """
        data, self._unread = self._unread, b""
        if not data:
            due_in_s = 0.0 if at_once else self._next_read_at_s - time.monotonic()
            pause_s = max(0.0, min(due_in_s, timeout_s))
            if pause_s:
                time.sleep(pause_s)
            data = self._port.read(timeout_s - pause_s)
            if 0 < len(data) < BACKLOG_BYTES:
                self._next_read_at_s = time.monotonic() + _MIN_READ_INTERVAL_S
        return self._decoder.feed(data)

    def close(self) -> None:
        """Stop the stream if `open_device` started it, and release the port."""
        _release(self._port, self._stop_command)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_device(
    port: str, protocol: str = "auto", *, baud: int | None = None, rate_hz: float | None = None
) -> Device:
    """Open a serial port or pyserial URL, and wait a few seconds for its device to stream.

    "auto" recognises a device that streams unasked, and never writes to it. Without `baud`, the
    usual speeds are tried. Without `rate_hz`, the rate is the protocol's, or else is measured.
    Samples that arrive meanwhile are kept for the first `read`.

    Raises Disconnected if the port is missing or silent, and BridgeError for what waiting cannot
    cure.
    """
    if protocol != "auto":
        check_protocol(protocol)
    for name, value in (("baud rate", baud), ("sampling rate", rate_hz)):
        if value is not None and not 0 < value < math.inf:
            raise BridgeError(f"The {name} must be above 0, not {value}.")
    bauds = (baud,) if baud else handshakes.BAUDS[protocol]
    opened = Port(port, bauds[0])
    with ExitStack() as on_failure:
        on_failure.callback(opened.close)
        stream = handshakes.start(opened, protocol, bauds)
        on_failure.callback(_release, opened, stream.stop_command)
        device = Device(opened, stream, rate_hz)
        on_failure.pop_all()
    return device


def _release(port: Port, stop_command: bytes) -> None:
    if stop_command:
        with suppress(Disconnected):
            port.write(stop_command)
    port.close()
