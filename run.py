"""Run or check rtstage from a clone, on any system. What is needed is installed into .venv.

python run.py demo       or any other rtstage command
python run.py test       arguments go to pytest
python run.py lint
python run.py install    only install, for working without a network later
"""

import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if sys.platform == "win32" else "bin")
PYTHON = BIN / "python"
ONLY_LINUX = "benchmarks/soak/"
LINTERS = (
    ("ruff", "check", "."),
    ("ruff", "format", "--check", "."),
    ("mypy", "--platform", "linux"),
    *(("mypy", "--platform", other, "--exclude", ONLY_LINUX) for other in ("win32", "darwin")),
    ("lint-imports",),
)


def call(*command, cwd=None):
    """Ends this script too if the command fails."""
    if status := subprocess.call([str(word) for word in command], cwd=cwd):
        sys.exit(status)


def install(*, for_development):
    stamps = [VENV / ".runs", *([VENV / ".develops"] if for_development else [])]
    changed = (ROOT / "pyproject.toml").stat().st_mtime
    if all(stamp.exists() and stamp.stat().st_mtime >= changed for stamp in stamps):
        return
    print(f"Installing into {VENV}. This can take a few minutes.", file=sys.stderr, flush=True)
    if not any(BIN.glob("pip*")):  # also after an attempt that failed halfway
        call(sys.executable, "-m", "venv", VENV)
    wanted = ".[dev]" if for_development else "."
    call(PYTHON, "-m", "pip", "install", "--quiet", "--editable", wanted, cwd=ROOT)
    for stamp in stamps:
        stamp.touch()


def hand_over(*arguments):
    """Ctrl-C is for the program, which may have a night to finish."""
    if sys.platform != "win32":
        os.execv(PYTHON, [str(PYTHON), *arguments])
    for number in (signal.SIGINT, signal.SIGBREAK):
        signal.signal(number, lambda *_: None)
    call(PYTHON, *arguments)


def main(task=None, *arguments):
    if task in (None, "-h", "--help"):
        print(__doc__)
        return
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"rtstage needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    install(for_development=task in ("test", "lint", "install"))
    if task == "test":
        os.chdir(ROOT)
        hand_over("-m", "pytest", "-n", "2", "--dist", "worksteal", *arguments)
    elif task == "lint":
        for tool, *words in LINTERS:
            call(BIN / tool, *words, cwd=ROOT)
    elif task != "install":
        hand_over("-m", "rtstage", task, *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
