"""Console events for one process, delivered as Windows does, but without needing a console."""

import ctypes
import sys

import psutil

_EVENTS = {"SIGINT": 0, "SIGBREAK": 1, "SIGTERM": 2}  # Ctrl-C, Ctrl-Break, and closing
_ALL_ACCESS = 0x1FFFFF


def send(pid, signal):
    if sys.prefix != sys.base_prefix:  # a venv's python.exe only starts the real one
        (pid,) = [c.pid for c in psutil.Process(pid).children() if "python" in c.name().lower()]
    kernel, pointer = ctypes.WinDLL("kernel32"), ctypes.c_void_p
    kernel.OpenProcess.restype = kernel.CreateRemoteThread.restype = pointer
    process = pointer(kernel.OpenProcess(_ALL_ACCESS, False, pid))
    thread = kernel.CreateRemoteThread(
        process, None, None, kernel.CtrlRoutine, pointer(_EVENTS[signal.name]), 0, None
    )
    assert thread
    kernel.CloseHandle(pointer(thread))
    kernel.CloseHandle(process)
