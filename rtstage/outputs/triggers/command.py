"""One run of a user's shell command."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress


class Command:
    """Starts at once. `facts` join its environment, and never its text."""

    def __init__(self, text: str, facts: dict[str, str]) -> None:
        notices = sys.__stderr__ or subprocess.DEVNULL  # stdout is kept for results
        self._process = subprocess.Popen(
            text,
            shell=True,
            env=os.environ | facts,
            stdin=subprocess.DEVNULL,
            stdout=notices,
            stderr=notices,
            start_new_session=True,  # so that `stop` reaches what the shell started
        )
        self.was_stopped = False
        self._ended = threading.Event()

    def when_ended(self, report: Callable[[int], None]) -> None:
        """Call `report` with the exit status, from another thread."""

        def watch() -> None:
            try:
                report(self._process.wait())
            finally:
                self._ended.set()

        threading.Thread(target=watch, name="trigger command", daemon=True).start()

    @property
    def is_running(self) -> bool:
        return self._process.returncode is None

    def wait(self, within_s: float) -> bool:
        """Whether it has ended, and that has been reported."""
        return self._ended.wait(within_s)

    def stop(self, *, force: bool) -> None:
        self.was_stopped = True
        if sys.platform == "win32":
            kill_tree = ["taskkill", "/T", "/F", "/PID", str(self._process.pid)]
            subprocess.run(kill_tree, capture_output=True, check=False)
        else:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL if force else signal.SIGTERM)
