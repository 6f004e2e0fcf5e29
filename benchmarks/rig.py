"""What the whole-night runs share: real `rtstage` processes, and their results."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any


@contextmanager
def running(*arguments: object, **options: Any) -> Iterator["subprocess.Popen[str]"]:
    command = [sys.executable, "-m", "rtstage", *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def live_stages(*arguments: object) -> list[str]:
    with running("live", "--json", *arguments) as live:
        printed, notices = live.communicate()
    if live.returncode:
        raise RuntimeError(notices)
    return [json.loads(line)["stage"] for line in printed.splitlines()]


def same_share(stages: Sequence[str], reference: Sequence[str]) -> float:
    """An epoch that one of them lacks counts as a disagreement."""
    same = sum(a == b for a, b in zip(stages, reference, strict=False))
    return same / max(len(stages), len(reference))
