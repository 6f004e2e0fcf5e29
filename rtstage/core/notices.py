"""What the package tells the user on the side."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

Notice = tuple[int, str]  # its logging level, and its text


def printable(text: str) -> str:
    """Labels come from files and streams, and must not steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def about(text: str, path: Path, *related: Path) -> str:
    """The text after the file's name, unless it starts with that or a related one already."""
    return text if text.startswith(tuple(map(str, (path, *related)))) else f"{path}: {text}"


@contextmanager
def held_notices() -> Iterator[list[Notice]]:
    """Hold back what a job says, so that the notices of several do not mingle."""
    notices: list[Notice] = []

    class Holder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            notices.append((record.levelno, record.getMessage()))

    package = logging.getLogger("rtstage")
    handlers, level, propagate = package.handlers, package.level, package.propagate
    package.handlers, package.propagate = [Holder()], False
    package.setLevel(logging.INFO)
    try:
        yield notices
    finally:
        package.handlers, package.propagate = handlers, propagate
        package.setLevel(level)
