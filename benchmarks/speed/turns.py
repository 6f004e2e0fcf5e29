"""This checkout's `Stager` against another's. They take turns, so machine noise hits both."""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from benchmarks.speed.plan import Plan, load_night, one_core

_PLAYER = Path(__file__).with_name("player.py")
_TURNS = {"night": 15, "paced": 100}


def main(
    other: Annotated[Path, typer.Argument(help="Another checkout of rtstage.")],
    recording: Annotated[Path | None, typer.Argument(help="Default: a simulated night.")] = None,
) -> None:
    """It takes about two minutes. Times are processor times."""
    if not (other / "rtstage" / "stager.py").is_file():
        raise typer.BadParameter(f"{other} is no checkout of rtstage.")
    with ExitStack() as stack, one_core():
        night_path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "night.npy")
        np.save(night_path, load_night(recording, Plan()))
        players = [
            stack.enter_context(_start_player(checkout, night_path))
            for checkout in (Path(__file__).parents[2], other.resolve())
        ]
        print("| Median | This, ms | Other, ms | Ratio |\n|---|---|---|---|")
        for task, turns in _TURNS.items():
            times_s = np.array([[_play(each, task) for each in players] for _ in range(turns)])
            this_ms, other_ms = 1000 * np.median(times_s, axis=0)
            ratio = np.median(times_s[:, 0] / times_s[:, 1])
            print(f"| {task} | {this_ms:.3g} | {other_ms:.3g} | {ratio:.2f} |")


def _start_player(checkout: Path, night_path: Path) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [sys.executable, "-P", _PLAYER, night_path],
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _play(player: "subprocess.Popen[str]", task: str) -> float:
    assert player.stdin and player.stdout
    print(task, file=player.stdin, flush=True)
    return float(player.stdout.readline())


if __name__ == "__main__":
    typer.run(main)
