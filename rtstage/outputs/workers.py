"""A thread for each output, so that a slow or broken one holds up nothing else."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable
from queue import SimpleQueue
from typing import Any, Literal

from rtstage.outputs.base import Output

logger = logging.getLogger(__name__)

Call = Literal["start", "restore", "samples", "block", "result", "event", "connection", "close"]

_MAX_WAITING_CALLS = 30_000  # about two hours of signal, in some 30 MB
_REMINDER_S = 600.0


class Worker:
    def __init__(self, name: str, patience_s: float) -> None:
        self._name, self._patience_s = name, patience_s
        self._calls: SimpleQueue[tuple[Callable[..., None], tuple[Any, ...]] | None] = SimpleQueue()
        self._busy_since_s = math.inf
        self._warned_s: dict[str, float] = {}
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    def submit(self, function: Callable[..., None], *arguments: Any, always: bool = False) -> None:
        """Never waits."""
        if self._is_stuck():
            self._warn("stuck", "is stuck")
        if always or self._calls.qsize() < _MAX_WAITING_CALLS:
            self._calls.put((function, arguments))
        else:
            self._warn("behind", "is too far behind, and misses part of the night")

    def finish(self) -> bool:
        """Wait for as long as it makes progress. False if it is left stuck."""
        self._calls.put(None)
        while self._thread.is_alive() and not self._is_stuck():
            self._thread.join(0.1)
        if self._thread.is_alive():
            self._warn("stuck", "is stuck")
        return not self._thread.is_alive()

    def _is_stuck(self) -> bool:
        return time.monotonic() - self._busy_since_s > self._patience_s

    def _work(self) -> None:
        while (call := self._calls.get()) is not None:
            self._busy_since_s = time.monotonic()
            try:
                call[0](*call[1])
            except Exception as error:
                self._warn("failed", f"failed: {getattr(error, 'strerror', None) or error}")
            self._busy_since_s = math.inf

    def _warn(self, kind: str, what: str) -> None:
        if time.monotonic() - self._warned_s.get(kind, -math.inf) > _REMINDER_S:
            self._warned_s[kind] = time.monotonic()
            logger.warning("The %s %s. Everything else goes on.", self._name, what.rstrip("."))


class Outputs:
    """Passes each call on to the outputs that override it."""

    def __init__(self, outputs: Iterable[Output] = ()) -> None:
        self._workers: list[tuple[Output, Worker]] = []
        for output in outputs:
            self.add(output)

    def add(self, output: Output) -> None:
        self._workers.append((output, Worker(output.name, output.patience_s)))

    def send(self, call: Call, *arguments: Any) -> None:
        for output, worker in self._workers:
            if getattr(type(output), call) is not getattr(Output, call):
                worker.submit(getattr(output, call), *arguments, always=call == "close")

    def close(self) -> bool:
        """False if one is left stuck."""
        self.send("close")
        finished = [worker.finish() for _, worker in self._workers]
        self._workers.clear()
        return all(finished)
