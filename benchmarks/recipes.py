"""Every recipe on the same blocks of one raw night, and then live on a replay of it.

    python -m benchmarks.recipes NIGHT.edf HYPNOGRAM

A within-night figure flatters: the person, the electrodes and the amplifier are the same in
training and test.
"""

import argparse
import json
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import rtstage
from benchmarks.rig import running, same_share
from rtstage.core.stages import CLASSES, UNSCORED
from rtstage.files.hypnograms.hypnogram import read_hypnogram
from rtstage.files.recordings.formats import open_recording
from rtstage.files.tables import FeatureTable
from rtstage.training import agreement
from rtstage.training.data.extract import extract_table
from rtstage.training.evaluation.scored import predict
from rtstage.training.fit import fit_model
from rtstage.training.recipes import RECIPES, Recipe

FOLDS = 5
BLOCK_EPOCHS = 40
GAP_EPOCHS = 10
BUDGET_MS = 50
REPLAY_SPEED = 300


def blocked_confusion(table: FeatureTable, recipe: Recipe) -> agreement.Counts:
    """Fold k is tested on every fifth block from k, and learns no label near one of them."""
    epochs = np.arange(len(table.stages))
    answers = np.empty(len(epochs), np.intp)
    for fold in range(FOLDS):
        tested = epochs // BLOCK_EPOCHS % FOLDS == fold
        near = np.convolve(tested, np.ones(2 * GAP_EPOCHS + 1), "same") > 0
        model = fit_model([replace(table, stages=np.where(near, UNSCORED, table.stages))], recipe)
        probabilities = predict(model, table).probabilities
        answers[tested] = agreement.answers_of(probabilities, table.usable)[tested]
    return agreement.confusion(table.labels(CLASSES[5]), answers, 5)


def replay(night: Path, model: Path, epochs: int) -> tuple[float, list[float]]:
    """Agreement of `live` with offline staging, and its latency for each epoch."""
    stream = f"recipes-{os.getpid()}-{model.stem}"
    options = ("--model", model, "--epochs", epochs, "--json", "--no-record")
    with (
        running("replay", night, "--stream", stream, "--speed", REPLAY_SPEED),
        running("live", "--stream", stream, *options) as live,
    ):
        printed, notices = live.communicate()
    if live.returncode:
        raise RuntimeError(notices)
    lines = [json.loads(line) for line in printed.splitlines()]
    offline = [result.stage for result in rtstage.stage(night, model=model)[:epochs]]
    return same_share([line["stage"] for line in lines], offline), [x["latency_ms"] for x in lines]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("night", type=Path)
    parser.add_argument("hypnogram", type=Path)
    parser.add_argument("--live-epochs", type=int, default=100, help="0 leaves the replay out")
    parser.add_argument("--recipes", nargs="+", choices=RECIPES, default=list(RECIPES))
    arguments = parser.parse_args()
    table = extract_table(
        open_recording(arguments.night),
        sets=list(dict.fromkeys(s for name in arguments.recipes for s in RECIPES[name].features)),
        epoch_seconds=30,
        hypnogram=read_hypnogram(arguments.hypnogram),
    )
    print("| Recipe | Accuracy | Kappa | Macro F1 | Live = offline | Median ms | Worst ms |")
    print("|---|---|---|---|---|---|---|")
    failed = []
    for name in arguments.recipes:
        counts = blocked_confusion(table, RECIPES[name])
        scores = agreement.accuracy(counts), agreement.kappa(counts), agreement.macro_f1(counts)
        cells = [f"`{name}`", *("-" if score is None else f"{score:.2f}" for score in scores)]
        if epochs := min(arguments.live_epochs, len(table.stages)):
            with tempfile.TemporaryDirectory() as folder:
                model = Path(folder, f"{name}.npz")
                with model.open("wb") as file:
                    fit_model([table], RECIPES[name]).write(file)
                same, latency_ms = replay(arguments.night, model, epochs)
            cells += [f"{same:.0%}", f"{np.median(latency_ms):.1f}", f"{max(latency_ms):.1f}"]
            if same < 0.99 or max(latency_ms) > BUDGET_MS:
                failed.append(name)
        print(f"| {' | '.join(cells)} |", flush=True)
    if failed:
        print(f"Over {BUDGET_MS} ms, or unlike offline staging: {', '.join(failed)}")
    return bool(failed)


if __name__ == "__main__":
    raise SystemExit(main())
