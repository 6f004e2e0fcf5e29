"""The process around a night: its signals, its stderr and its memory."""

import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rtstage.outputs.workers import Worker

_PATIENCE_S = 5.0


def on_stop_signals(stop: Callable[[], None] | None = None) -> None:
    """Ctrl-C, Ctrl-Break, SIGTERM and a closed terminal call `stop`; by default they interrupt."""

    def handle(*_: object) -> None:
        if stop is None:
            raise KeyboardInterrupt
        stop()

    signal.signal(signal.SIGINT, handle)
    signal.signal(signal.SIGTERM, handle)
    if sys.platform == "win32":
        from rtstage.live.windows_console import interrupt_on_console_events

        interrupt_on_console_events()
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, handle)


def switch_threads_quickly() -> None:
    """Neither a sample nor a result may queue behind a thread that is drawing."""
    sys.setswitchinterval(0.001)


def load_numba_without_blas() -> None:
    """numba loads SciPy's BLAS, of 16 MB, where it can. It is optional, and no kernel needs it."""
    from rtstage.dsp.quarters import EpochBuffers

    blas = "scipy.linalg.cython_blas"
    if blas in sys.modules:
        return
    sys.modules[blas] = None  # type: ignore[assignment]  # so that importing it fails
    try:
        EpochBuffers(100.0, 0, 1)  # numba sets itself up at its first kernel
    finally:
        del sys.modules[blas]


class _Handover(logging.Handler):
    def __init__(self, worker: Worker, handlers: list[logging.Handler]) -> None:
        super().__init__()
        self._worker, self.handlers = worker, handlers

    def handle(self, record: logging.LogRecord) -> bool:
        for handler in self.handlers:
            self._worker.submit(handler.emit, record)
        return True


@contextmanager
def background_notices() -> Iterator[None]:
    """Print notices from a thread of their own, since stderr may be a pipe that nobody reads."""
    worker = Worker("standard error", _PATIENCE_S)
    loggers = [logging.getLogger(package) for package in ("rtstage", "firmware_bridge")]
    handlers = [logger.handlers for logger in loggers]
    for logger in loggers:
        logger.handlers = [_Handover(worker, logger.handlers)]
    try:
        yield
    finally:
        is_finished = worker.finish()
        for logger, own in zip(loggers, handlers, strict=True):
            logger.handlers = own if is_finished else [logging.NullHandler()]
    if not is_finished:
        exit_at_once()


def exit_at_once() -> None:
    """Python's own exit would wait for ever on a stream that a stuck thread holds."""
    os._exit(1)


def forget_broken_streams() -> None:
    """Otherwise Python's exit tries them once more, and turns its status into 120."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
