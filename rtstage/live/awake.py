"""Keep the computer from going to sleep while the sleeper does."""

import logging
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

logger = logging.getLogger(__name__)

# wakepy asks only GNOME and KDE. `cat` holds the lock until its input closes, so also on a kill.
_INHIBIT = ("systemd-inhibit", "--what=sleep:idle", "--who=rtstage", "--why=Staging sleep", "cat")
_POLL_S = 1.0
_RELEASE_S = 2.0


@contextmanager
def kept_awake() -> Iterator[None]:
    """From a thread, since the system may be slow to answer."""
    is_over = threading.Event()
    thread = threading.Thread(target=_hold, args=(is_over,), name="keep awake", daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join(_RELEASE_S)


def _hold(is_over: threading.Event) -> None:
    ways = [_ask_the_desktop, *([_ask_systemd] if sys.platform == "linux" else [])]
    for hold in ways:
        with suppress(Exception):
            hold(is_over)
        if is_over.is_set():
            return
    logger.warning(
        "This computer could not be kept awake. If it sleeps when idle, turn that off for tonight."
    )


def _ask_the_desktop(is_over: threading.Event) -> None:
    from wakepy import keep

    with keep.running(on_fail="error"):
        is_over.wait()


def _ask_systemd(is_over: threading.Event) -> None:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        _INHIBIT, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
    ) as inhibitor:
        with suppress(subprocess.TimeoutExpired):
            inhibitor.wait(_POLL_S)  # a refusal comes at once
        while inhibitor.poll() is None and not is_over.wait(_POLL_S):
            pass
