"""A thread for each output, so that a slow or broken one holds up nothing else."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable
from queue import SimpleQueue
from typing import Any, Literal

from rtstage.core.lines import error_text
from rtstage.outputs.base import Output

logger = logging.getLogger(__name__)

Call = Literal[
    "start",
    "restore",
    "samples",
    "rescale",
    "block",
    "result",
    "event",
    "cue",
    "connection",
    "problems",
]

_MAX_WAITING_CALLS = 30_000  # about two hours of signal, in some 30 MB
_REMINDER_S = 600.0
_SECOND_LOOK_S = 1.0


class Worker:
    def __init__(self, name: str, patience_s: float, *, outlasts_os_errors: bool = False) -> None:
        self._name, self._patience_s = name, patience_s
        self._outlasts_os_errors = outlasts_os_errors
        self._calls: SimpleQueue[tuple[Callable[..., None], tuple[Any, ...], bool] | None] = (
            SimpleQueue()
        )
        self._busy_since_s = math.inf
        self._overdue = math.inf, 0.0  # which call, by its start, and when that was first seen
        self._warned_s: dict[str, float] = {}
        self._losses: dict[str, str] = {}
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    @property
    def losses(self) -> list[str]:
        """What it has missed for good, in sentences."""
        return list(self._losses.copy().values())

    def submit(self, function: Callable[..., None], *arguments: Any, is_last: bool = False) -> None:
        """Never waits."""
        if self.is_stuck():
            self._warn("stuck", "is stuck")
        if is_last or self._calls.qsize() < _MAX_WAITING_CALLS:
            self._calls.put((function, arguments, is_last))
        else:
            self._warn("behind", "is too far behind, and misses part of the night")
            self._lose("behind", "fell too far behind, and missed part of the night")

    def finish(self) -> bool:
        """Wait for as long as it makes progress. False if it is left stuck."""
        self._calls.put(None)
        while self._thread.is_alive() and not self.is_stuck():
            self._thread.join(0.1)
        if self._thread.is_alive():
            self._warn("stuck", "is stuck")
            self._lose("stuck", "got stuck, and missed the rest of the night")
        return "stuck" not in self._losses

    def is_stuck(self) -> bool:
        """It takes two looks, since the whole process may have been stopped until just now."""
        since_s, now_s = self._busy_since_s, time.monotonic()
        if now_s - since_s <= self._patience_s:
            return False
        if self._overdue[0] != since_s:
            self._overdue = since_s, now_s
        return now_s - self._overdue[1] > min(_SECOND_LOOK_S, self._patience_s)

    def _work(self) -> None:
        while (call := self._calls.get()) is not None:
            function, arguments, is_last = call
            self._busy_since_s = time.monotonic()
            try:
                function(*arguments)
            except Exception as error:
                self._warn("failed", f"failed: {error_text(error)}")
                if is_last or not (self._outlasts_os_errors and isinstance(error, OSError)):
                    self._lose("failed", f"failed: {error_text(error)}")
            self._busy_since_s = math.inf

    def _lose(self, kind: str, what: str) -> None:
        self._losses.setdefault(kind, f"The {self._name} {what}.")

    def _warn(self, kind: str, what: str) -> None:
        if time.monotonic() - self._warned_s.get(kind, -math.inf) > _REMINDER_S:
            self._warned_s[kind] = time.monotonic()
            logger.warning("The %s %s. Everything else goes on.", self._name, what)


class Outputs:
    """Passes each call on to the outputs that override it."""

    def __init__(self, outputs: Iterable[Output] = ()) -> None:
        self._workers: list[tuple[Output, Worker]] = []
        self._closed: list[Worker] = []
        self.stuck: list[Output] = []  # those that could not be closed
        for output in outputs:
            self.add(output)

    def add(self, output: Output) -> None:
        worker = Worker(
            output.name, output.patience_s, outlasts_os_errors=output.outlasts_os_errors
        )
        self._workers.append((output, worker))

    def send(self, call: Call, *arguments: Any) -> None:
        for output, worker in self._workers:
            if _takes(output, call):
                worker.submit(getattr(output, call), *arguments)

    @property
    def losses(self) -> list[str]:
        workers = self._closed + [worker for _, worker in self._workers]
        return [loss for worker in workers for loss in worker.losses]

    def troubles(self) -> list[str]:
        """What may yet pass."""
        return [f"The {output.name} is stuck." for output, w in self._workers if w.is_stuck()]

    def close(self, *, keep_displays: bool = False) -> None:
        """A display shows the night's problems, and so may have to outlast the others."""
        closing = [
            (o, w) for o, w in self._workers if not (keep_displays and _takes(o, "problems"))
        ]
        for output, worker in closing:
            if _takes(output, "connection"):
                worker.submit(output.connection, "ended")
            worker.submit(output.close, is_last=True)
        for output, worker in closing:
            if not worker.finish():
                self.stuck.append(output)
            self._workers.remove((output, worker))
            self._closed.append(worker)


def _takes(output: Output, call: Call) -> bool:
    return getattr(type(output), call) is not getattr(Output, call)
