"""The device's end of a pseudo-terminal. POSIX only, so imported only when an emulator is made."""

import fcntl
import os
import select
import struct
import sys
import termios
import time
import tty

assert sys.platform != "win32"  # so that a type check for Windows skips the rest

# pyserial empties the input buffer as it opens a port, so only after that is it safe to send.
# A program that does no such thing is taken to be ready after this long.
_READY_ANYWAY_S = 1.0


class Terminal:
    def __init__(self) -> None:
        self._master, slave = os.openpty()
        self.name = os.ttyname(slave)
        tty.setraw(slave)
        os.close(slave)  # from now on, reading the master fails unless someone has the port open
        os.set_blocking(self._master, False)
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))  # reports their flushes
        self.has_listener = False
        self.listeners_seen = 0
        self._opened_at_s: float | None = None

    def receive(self) -> bytes:
        """What the listener has sent. Also notices listeners coming and going."""
        commands = b""
        while True:
            try:
                packet = os.read(self._master, 1024)
            except BlockingIOError:
                break
            except OSError:
                packet = b""
            if not packet:
                self.has_listener, self._opened_at_s = False, None
                return commands
            commands += packet[1:]
            if packet[0] & termios.TIOCPKT_FLUSHREAD or (commands and not self.has_listener):
                self._welcome()
        if self._opened_at_s is None:
            self._opened_at_s = time.monotonic()
        elif not self.has_listener and time.monotonic() > self._opened_at_s + _READY_ANYWAY_S:
            self._welcome()
        return commands

    def _welcome(self) -> None:
        self.has_listener = True
        self.listeners_seen += 1

    def send(self, data: memoryview) -> int:
        """Returns how many bytes fitted, having waited briefly if none did."""
        try:
            return os.write(self._master, data)
        except BlockingIOError:
            select.select([self._master], [self._master], [], 0.1)
        except OSError:  # the listener has just left
            pass
        return 0

    def runs_at(self, baud: int) -> bool:
        """Whether the listener has set its end to this speed."""
        return bool(termios.tcgetattr(self._master)[5] == getattr(termios, f"B{baud}"))

    def has_unread_bytes(self) -> bool:
        slave = os.open(self.name, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            return bool(select.select([slave], [], [], 0.02)[0])
        finally:
            os.close(slave)

    def close(self) -> None:
        os.close(self._master)
