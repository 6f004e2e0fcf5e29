"""Gives freed memory back to the system."""

import ctypes
import gc
import sys
from contextlib import suppress


def release_memory() -> None:
    """glibc keeps what has been freed, until it is asked to give that back."""
    gc.collect()
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
