"""A pretend device on a pseudo-terminal."""

import math
import sys
import time
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from firmware_bridge.decoders import check_protocol
from firmware_bridge.errors import BridgeError
from firmware_bridge.firmware import FIRMWARE, SKETCHES, Chords, Faults, Packets

_BLOCK_SAMPLES = 8192
_POLL_S = 0.005
_DRAIN_S = 10.0


class Emulator:
    """Plays one channel into `port` as a device would. Not on Windows.

    `loss` is the share of packets dropped, and `corruption` the share with one byte changed.
    Samples must come at `rate_hz`, which can be chosen only for "ascii". One count on the wire
    stands for `uv_per_count` microvolts.

    For `boot_s` after its port is opened, the device hears no command. For "chords", `sketch` says
    how commands are read: "usb" at any speed, "uno" only at 115200 baud, and "uno-2024" likewise
    but only after a second of silence.
    """

    port: str
    rate_hz: float
    uv_per_count: float

    def __init__(
        self,
        protocol: str,
        *,
        loss: float = 0.0,
        corruption: float = 0.0,
        seed: int = 0,
        rate_hz: float | None = None,
        sketch: str | None = None,
        boot_s: float = 0.0,
    ) -> None:
        check_protocol(protocol)
        self._faults = Faults(loss, corruption, seed)
        self._firmware = FIRMWARE[protocol]()
        if sketch is not None:
            if protocol != "chords" or sketch not in SKETCHES:
                raise BridgeError(f"Only chords has a sketch, one of {', '.join(SKETCHES)}.")
            self._firmware = Chords(SKETCHES[sketch])
        if rate_hz is not None and rate_hz != self._firmware.rate_hz:
            if protocol != "ascii":
                raise BridgeError(
                    f"{protocol} runs at {self._firmware.rate_hz:g} Hz, not {rate_hz:g}. "
                    "Resample the signal, or use ascii."
                )
            if not 0 < rate_hz < math.inf:
                raise BridgeError(f"The sampling rate must be above 0, not {rate_hz}.")
            self._firmware.rate_hz = rate_hz
        self._terminal = _open_terminal()
        self._boot_s, self._booted_at_s = boot_s, 0.0
        self._listeners_greeted = 0
        self._replies = b""
        self._closed = False
        self.port = self._terminal.name
        self.rate_hz = self._firmware.rate_hz
        self.uv_per_count = self._firmware.uv_per_count

    def wait_for_listener(self, timeout: float | None = None) -> bool:
        """Answer handshakes until a program is ready for samples. False after `timeout` seconds."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        while not self._send(b""):
            if time.monotonic() >= deadline:
                return False
            time.sleep(_POLL_S)
        return True

    def write(self, samples_uv: ArrayLike) -> None:
        """Send samples at once; the caller sets the pace. NaN is sent as 0.

        Waits for a slow listener. With no listener the samples are lost, as a real device's are.
        """
        samples = np.asarray(samples_uv, np.float64)
        if samples.ndim != 1:
            raise BridgeError(f"An emulator plays one channel, not an array of {samples.shape}.")
        for start in range(0, len(samples), _BLOCK_SAMPLES):
            if self._send(b""):  # before encoding, since a handshake resets the counter
                block = np.nan_to_num(samples[start : start + _BLOCK_SAMPLES])
                self._send(self._firmware.encode(block, self._impair))

    def close(self) -> None:
        """Give the listener up to 10 s to read what was sent, then take the port away."""
        if self._closed:
            return
        self._closed = True
        try:
            deadline = time.monotonic() + _DRAIN_S
            while self._serve() and time.monotonic() < deadline:
                if not self._terminal.has_unread_bytes():
                    break
                time.sleep(_POLL_S)
        finally:
            self._terminal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _serve(self) -> bool:
        """Take in commands, and say whether samples are wanted."""
        commands = self._terminal.receive()
        if self._listeners_greeted != self._terminal.listeners_seen:
            self._listeners_greeted = self._terminal.listeners_seen
            self._firmware.streaming = self._firmware.streams_unasked
            self._replies = self._firmware.greeting()
            self._booted_at_s = time.monotonic() + self._boot_s
        if time.monotonic() < self._booted_at_s:
            commands = b""
        elif commands and self._firmware.baud and not self._terminal.runs_at(self._firmware.baud):
            commands = b"\xfe" * (len(commands) // 2 + 1)  # garbled, the newline too
        self._replies += self._firmware.answer(commands)
        return self._terminal.has_listener and self._firmware.streaming

    def _send(self, packets: bytes) -> bool:
        """Send the packets while they are wanted, then any replies. Says if more are wanted."""
        listener = self._listeners_greeted
        unsent = memoryview(packets)
        while self._serve() and unsent and listener == self._listeners_greeted:
            unsent = unsent[self._terminal.send(unsent) :]
        while self._replies and self._terminal.has_listener:
            self._replies = self._replies[self._terminal.send(memoryview(self._replies)) :]
            self._serve()
        return self._terminal.has_listener and self._firmware.streaming

    def _impair(self, packets: Packets) -> bytes:
        return self._faults.apply(packets).tobytes()


def _open_terminal() -> Any:
    if sys.platform == "win32":
        raise BridgeError("Emulators need a pseudo-terminal. On Windows, run them in WSL.")
    else:
        from firmware_bridge.terminal import Terminal

        return Terminal()
