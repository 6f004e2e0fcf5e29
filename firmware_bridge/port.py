"""A serial port or pyserial URL, with errors that a user can act on."""

import errno
import os
import select
import sys
import time
from collections.abc import Iterator

import serial
from serial.tools.list_ports import comports

from firmware_bridge.errors import BridgeError, Disconnected

BACKLOG_BYTES = 512  # far more than any device sends between two prompt reads
_PIECE_BYTES = 4096
_MAX_READ_BYTES = 65536
_DRIVER_BUFFER_BYTES = 1 << 20  # pyserial asks for 4,096, which a fast board fills in 0.23 s
_POLL_S = 0.005


def list_ports() -> dict[str, str]:
    """This machine's serial ports, as {name: description}."""
    return {
        port.device: "" if port.description == "n/a" else port.description
        for port in sorted(comports())
    }


class Port:
    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        try:
            self._serial = serial.serial_for_url(
                name,
                baud,
                timeout=0,
                write_timeout=None if "://" in name else 2,  # rfc2217:// refuses to have one
                exclusive=True,  # two readers would each get half of the bytes
            )
        except (OSError, ValueError) as error:
            raise _explain(name, error) from error
        if hasattr(self._serial, "set_buffer_size"):  # on Windows
            self._serial.set_buffer_size(rx_size=_DRIVER_BUFFER_BYTES, tx_size=_PIECE_BYTES)
        # Reading a plain POSIX port directly costs far less than pyserial's loop does.
        is_plain = os.name == "posix" and "://" not in name
        self._descriptor = self._serial.fileno() if is_plain else None

    def set_baud(self, baud: int) -> None:
        try:
            if baud != self._serial.baudrate:
                self._serial.baudrate = baud
        except (OSError, ValueError) as error:
            raise self._gone(error) from error

    def read(self, timeout_s: float) -> bytes:
        """All that has arrived, waiting for the first byte only."""
        data = b""
        try:
            piece = data = self._read_piece(timeout_s)
            # Some URL handlers give one byte at a time.
            more_from_bytes = 1 if self._descriptor is None else BACKLOG_BYTES
            while len(piece) >= more_from_bytes and len(data) < _MAX_READ_BYTES:
                piece = self._read_piece(0)
                data += piece
        except OSError as error:
            if not data:  # otherwise the next read reports it
                raise self._gone(error) from error
        return data

    def _read_piece(self, timeout_s: float) -> bytes:
        if self._descriptor is None:
            deadline = time.monotonic() + timeout_s
            while not (piece := self._serial.read(_PIECE_BYTES)) and time.monotonic() < deadline:
                time.sleep(_POLL_S)
            return piece
        if not select.select([self._descriptor], [], [], max(0, timeout_s))[0]:
            return b""
        if piece := os.read(self._descriptor, _PIECE_BYTES):
            return piece
        raise OSError("the device went away")

    def listen(self, seconds: float) -> Iterator[bytes]:
        """The pieces that arrive within so many seconds."""
        deadline = time.monotonic() + seconds
        while (remaining_s := deadline - time.monotonic()) > 0:
            if piece := self.read(remaining_s):
                yield piece

    def write(self, command: bytes) -> None:
        try:
            self._serial.write(command)
        except OSError as error:
            raise self._gone(error) from error

    def close(self) -> None:
        self._descriptor = None  # its number may be reused
        self._serial.close()

    def _gone(self, error: Exception) -> Disconnected:
        return Disconnected(f"Lost {self.name}: {error}. Check the cable or the Bluetooth link.")


def _explain(name: str, error: Exception) -> BridgeError:
    code = getattr(error, "errno", None)
    # On Windows pyserial gives only text, and "access denied" means that the port is taken.
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return BridgeError(f"{name} is in use. Close the program that has it open.")
    if code in (errno.EACCES, errno.EPERM):
        fix = "Give your user read and write access to it."
        if sys.platform == "linux":
            fix = "Run `sudo usermod -aG dialout $USER` (on Arch: uucp), then log in again."
        return BridgeError(f"No permission to open {name}. {fix}")
    if isinstance(error, ValueError):
        return BridgeError(f"Cannot open {name}: {error}. Check the port's name and --baud.")
    ports = ", ".join(
        f"{port} ({about})" if about else port for port, about in list_ports().items()
    )
    advice = f"Ports on this machine: {ports or 'none'}. Plug in or pair the device."
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return Disconnected(f"There is no serial port {name}. {advice}")
    if "Could not configure port" in str(error) or code == errno.EISDIR:
        return BridgeError(f"{name} is not a serial port. {advice}")
    return Disconnected(f"Cannot open {name}: {error}. {advice}")
