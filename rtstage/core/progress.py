"""Progress on standard error: a bar at a terminal, and plain lines in a log."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

Item = TypeVar("Item")
logger = logging.getLogger(__name__)

_hidden = ContextVar("hidden", default=False)


class Bar:
    def __init__(self, progress: Progress, title: str, total: int | None) -> None:
        self._progress = progress
        self._task = progress.add_task(title, total=total)

    def advance(self) -> None:
        self._progress.advance(self._task)

    def reach(self, completed: int) -> None:
        self._progress.update(self._task, completed=completed)

    def track(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            yield item
            self.advance()

    def say(self, doing: str) -> None:
        self._progress.update(self._task, description=doing)
        if self._progress.disable and not _hidden.get():
            logger.info("%s.", doing)


@contextmanager
def progress_bar(title: str, total: int | None = None) -> Iterator[Bar]:
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn("{task.completed}/{task.total}"),
        TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        disable=_hidden.get() or not (sys.stderr and sys.stderr.isatty()),
        redirect_stdout=bool(sys.stdout and sys.stdout.isatty()),  # piped results stay on stdout
        transient=True,
    ) as progress:
        yield Bar(progress, title, total)


@contextmanager
def without_bars() -> Iterator[None]:
    """For a job that runs under a bar already, perhaps in another process."""
    token = _hidden.set(True)
    try:
        yield
    finally:
        _hidden.reset(token)
