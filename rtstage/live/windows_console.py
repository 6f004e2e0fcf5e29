"""Ctrl-Break and a closing console act as Ctrl-C does."""

import ctypes
import signal
import sys
import time
from ctypes import wintypes
from functools import cache

assert sys.platform == "win32"  # so that a type check for another system skips the rest

_CTRL_C, _CTRL_BREAK = 0, 1  # the others are a closing console, a log-off and a shutdown
_UNTIL_THE_END_S = 60.0


def _on_event(event: int) -> bool:
    """Windows calls it in a thread of its own."""
    if event == _CTRL_C:
        return False
    signal.raise_signal(signal.SIGINT)  # the only signal that wakes a sleeping main thread
    if event != _CTRL_BREAK:
        time.sleep(_UNTIL_THE_END_S)  # the process ends when this returns, or after about 5 s
    return True


@cache  # once, and the callback must outlive the call
def interrupt_on_console_events() -> object:
    callback = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(_on_event)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(callback, True)
    return callback
