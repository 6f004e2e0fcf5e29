import json
import subprocess
import sys
from importlib.util import find_spec

import pytest

RTSTAGE = [sys.executable, "-m", "rtstage"]
needs_brainflow = pytest.mark.skipif(not find_spec("brainflow"), reason="needs the extra brainflow")


def run(*arguments, timeout=180, **options):
    """Run the real program to its end."""
    command = [*RTSTAGE, *map(str, arguments)]
    options = {"capture_output": True, "encoding": "utf-8", **options}
    return subprocess.run(command, timeout=timeout, **options)


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def assert_refused(process, *words):
    """Status 2, and one message that holds all the words."""
    assert process.returncode == 2, process.stderr
    assert "Traceback" not in process.stderr
    for word in words:
        assert word in process.stderr
