"""Commands for rules that mean the same to sh and to cmd, and what became of them."""

import shlex
import subprocess
import sys

import psutil

from tests.helpers import json_lines

NOTHING = "exit 0"

# It starts a child. Neither obeys SIGTERM, and both note their ids.
_STUBBORN = """
import os, signal, subprocess, sys, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
with open(os.path.join(os.path.dirname(__file__), f"{os.getpid()}.pid"), "w"):
    pass
if "child" not in sys.argv:
    subprocess.Popen([sys.executable, __file__, "child"], start_new_session="apart" in sys.argv)
if sys.argv[1:] != ["orphan"]:
    time.sleep(300)
"""


def python(folder, code, *arguments):
    script = folder / f"command {len(list(folder.iterdir()))}.py"
    script.write_text(code)
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join([sys.executable, "-S", str(script), *arguments])


def stubborn(folder, how="together"):
    """Its child stays in its group (together), leaves it (apart), or outlives it (orphan)."""
    return python(folder, _STUBBORN, how)


def pids(folder):
    return [int(path.stem) for path in folder.glob("*.pid")]


def running(folder):
    return [pid for pid in pids(folder) if _is_running(pid)]


def _is_running(pid):
    if sys.platform == "win32":
        return psutil.pid_exists(pid)
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def logged(folder, event):
    path = folder / "triggers.jsonl"
    whole_lines = path.read_text().rpartition("\n")[0] if path.exists() else ""
    return [entry for entry in json_lines(whole_lines) if entry["event"] == event]
