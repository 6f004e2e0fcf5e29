"""The night folder's record of what the rules did."""

import json
import logging
import threading
from datetime import datetime
from pathlib import Path

from rtstage.files.night_folder.layout import TRIGGERS_FILE
from rtstage.outputs.rules import Rule

logger = logging.getLogger(__name__)


class TriggerLog:
    """Any thread may write. A full disk costs lines, never a firing."""

    def __init__(self, folder: Path | None) -> None:
        self._path = folder and folder / TRIGGERS_FILE
        self._earlier = self._path.read_bytes() if self._path and self._path.is_file() else b""
        self._is_mid_line = self._earlier[-1:] not in (b"", b"\n")
        self._has_warned = False
        self._lock = threading.Lock()

    def last_fired_s(self, rule: Rule) -> float | None:
        """When in the night an earlier run last fired this rule."""
        for line in reversed(self._earlier.splitlines()):
            try:
                entry = json.loads(line)
                if [entry["event"], entry["rule"], entry["command"]] == [
                    "fired",
                    rule.text,
                    rule.command,
                ]:
                    return float(entry["onset"] + entry["duration"])
            except (ValueError, KeyError, TypeError):
                continue  # cut short by a crash
        return None

    def write(self, event: str, rule: Rule, **details: object) -> None:
        if self._path is None:
            return
        now = datetime.now().astimezone().isoformat(timespec="milliseconds")
        entry = {"event": event, "at": now, "rule": rule.text, "command": rule.command, **details}
        with self._lock:
            try:
                with self._path.open("a", encoding="utf-8") as file:
                    file.write("\n" * self._is_mid_line + json.dumps(entry) + "\n")
                self._is_mid_line = False
            except OSError as error:
                self._is_mid_line = True
                if not self._has_warned:
                    self._has_warned = True
                    logger.warning("%s misses firings: %s.", self._path, error.strerror)
