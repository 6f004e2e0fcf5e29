"""Standard output and error that behave alike on every system."""

import errno
import io
import os
import sys
from typing import Any


def write(descriptor: int, data: bytes) -> int:
    """`os.write`, with BrokenPipeError also on Windows, where a closed pipe is EINVAL."""
    try:
        return os.write(descriptor, data)
    except OSError as error:
        if sys.platform == "win32" and error.errno in (errno.EINVAL, errno.EPIPE):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


class _Redirected(io.FileIO):
    def write(self, data: Any, /) -> int:
        return write(self.fileno(), data)


def settle_streams() -> None:
    """No name may crash a `print`. Windows would write a pipe or a file in its local code page."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if not isinstance(stream, io.TextIOWrapper) or stream is not getattr(sys, f"__{name}__"):
            continue
        if sys.platform == "win32" and not stream.isatty():
            stream = io.TextIOWrapper(
                io.BufferedWriter(_Redirected(stream.fileno(), "w", closefd=False)),
                stream.encoding if os.environ.get("PYTHONIOENCODING") else "utf-8",
                line_buffering=stream.line_buffering or stream.write_through,
            )
            setattr(sys, name, stream)
        if stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")
