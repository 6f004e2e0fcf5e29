"""A job object, which is how Windows keeps hold of a process and all that it starts."""

import ctypes
import struct
import sys
import weakref
from ctypes import wintypes

assert sys.platform == "win32"

CREATE_SUSPENDED = 0x4

_PROCESS_ACCESS = 0x0001 | 0x0100 | 0x0800  # terminate, set quota, suspend and resume
_KILL_ON_JOB_CLOSE = 0x2000
# The number of each kind of information, and its layout up to the one field that is used.
_ACCOUNTING, _ACCOUNTING_BYTES, _ACTIVE_PROCESSES = 1, 48, struct.Struct("40xI")
_LIMITS, _LIMITS_BYTES, _LIMIT_FLAGS = 9, 144 if sys.maxsize > 2**32 else 112, struct.Struct("16xI")

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = wintypes.HANDLE


def _checked(outcome: int | None) -> int:
    if not outcome:
        raise ctypes.WinError(ctypes.get_last_error())
    return outcome


class Job:
    """If it `ends_with_us`, Windows ends its processes when rtstage ends, however that comes."""

    def __init__(self, *, ends_with_us: bool) -> None:
        self._handle = wintypes.HANDLE(_checked(_kernel.CreateJobObjectW(None, None)))
        weakref.finalize(self, _kernel.CloseHandle, self._handle)
        if ends_with_us:
            limits = ctypes.create_string_buffer(
                _LIMIT_FLAGS.pack(_KILL_ON_JOB_CLOSE), _LIMITS_BYTES
            )
            _checked(_kernel.SetInformationJobObject(self._handle, _LIMITS, limits, _LIMITS_BYTES))

    def adopt(self, pid: int) -> None:
        """The process was created suspended, so that no child of it gets away. It now runs."""
        process = wintypes.HANDLE(_checked(_kernel.OpenProcess(_PROCESS_ACCESS, False, pid)))
        try:
            _checked(_kernel.AssignProcessToJobObject(self._handle, process))
            if ctypes.WinDLL("ntdll").NtResumeProcess(process):
                raise OSError("the process could not be resumed")
        finally:
            _kernel.CloseHandle(process)

    @property
    def is_empty(self) -> bool:
        counts = ctypes.create_string_buffer(_ACCOUNTING_BYTES)
        _kernel.QueryInformationJobObject(self._handle, _ACCOUNTING, counts, len(counts), None)
        return not _ACTIVE_PROCESSES.unpack_from(counts)[0]

    def terminate(self) -> None:
        _kernel.TerminateJobObject(self._handle, 1)
