"""What the package tells the user on the side."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler


def printable(text: str) -> str:
    """Labels come from files and streams, and must not steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


@contextmanager
def held_notices() -> Iterator[list[logging.LogRecord]]:
    """Hold back what a job says, so that the notices of several do not mingle."""
    package, held = logging.getLogger("rtstage"), BufferingHandler(sys.maxsize)
    handlers, level, propagate = package.handlers, package.level, package.propagate
    package.handlers, package.propagate = [held], False
    package.setLevel(logging.INFO)
    try:
        yield held.buffer
    finally:
        package.handlers, package.propagate = handlers, propagate
        package.setLevel(level)
