"""The tables of docs/accuracy.md: agreement with human scorers, through the causal path."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import scipy.signal
import typer
from joblib import Parallel, delayed

from benchmarks.rival import as_raw, yasa_stages
from rtstage.classify.model import bundled_names, load_model
from rtstage.core.arrays import Floats
from rtstage.core.options import SignalOptions
from rtstage.core.stages import CLASSES
from rtstage.features.sets import STANDARD_SETS
from rtstage.files.hypnograms.hypnogram import read_hypnogram
from rtstage.files.recordings.formats import open_recording
from rtstage.files.recordings.memory_signal import array_signal
from rtstage.files.recordings.recording import Recording
from rtstage.files.tables import FeatureTable, read_feature_table
from rtstage.training import agreement
from rtstage.training.data.extract import extract_table
from rtstage.training.data.finding import find_nights
from rtstage.training.evaluation.methods import CrossValidation, evaluate_tables
from rtstage.training.evaluation.metrics import metrics_of
from rtstage.training.evaluation.scored import score_night
from rtstage.training.options import Choices, Reading

_CLASSES = CLASSES[5]
_YASA_EPOCHS = 40  # 20 minutes
_DREAMS_RATES_HZ = {1: 100, 2: 200, 4: 200}
Stage = Callable[[Floats, float], list[str]]


class Scored(NamedTuple):
    samples_uv: Floats
    rate_hz: float
    stages: list[str]


def main(
    data: Annotated[Path, typer.Argument(help="With sleep-edf/, nights/ and wake-and-n3/.")],
    model: Annotated[list[str] | None, typer.Option(help="Default: all bundled ones.")] = None,
    folds: Annotated[bool, typer.Option(help="Cross-validate, which takes longest.")] = True,
    yasa: Annotated[bool, typer.Option(help="Score YASA too.")] = True,
) -> None:
    models = model or bundled_names()
    stagers: dict[str, Stage | str] = {name: name for name in models}
    if yasa:
        stagers |= {"YASA, whole night": _yasa_offline, "YASA, re-run live": _yasa_live}
    _print_row("Kappa", *stagers)
    _print_row(*["---"] * (len(stagers) + 1))
    for name, nights in _test_sets(data).items():
        is_altered = name[0].isdigit() or name.startswith("at gain")
        kappas = [
            # Re-running YASA takes minutes a night.
            "" if is_altered and stage is _yasa_live else f"{_kappa(stage, nights):.3f}"
            for stage in stagers.values()
        ]
        _print_row(name, *kappas)
    if folds:
        print()
        _print_row("Five folds", "Kappa", "Macro-F1", "Calibration error", "Changes an hour")
        _print_row(*["---"] * 5)
        for name in models:
            _print_row(name, *_cross_validated(name, data / "sleep-edf"))


def _print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _yasa_offline(samples_uv: Floats, rate_hz: float) -> list[str]:
    return yasa_stages(as_raw(samples_uv, rate_hz))


def _yasa_live(samples_uv: Floats, rate_hz: float) -> list[str]:
    """At each epoch's end, the last answer of a run over the latest 20 minutes."""
    epoch = round(30 * rate_hz)
    runs = Parallel(-1)(
        delayed(_yasa_offline)(samples_uv[max(end - _YASA_EPOCHS * epoch, 0) : end], rate_hz)
        for end in range(epoch, len(samples_uv) + 1, epoch)
    )
    return [stages[-1] for stages in runs]


def _read(
    path: Path, hypnogram: Path, *, rate: float | None = None, codes: str | None = None
) -> Scored:
    recording = open_recording(path, SignalOptions(rate=rate, unit="uV"))
    stages = read_hypnogram(hypnogram, codes=codes).per_epoch(30, recording.duration_s)
    return Scored(np.concatenate(list(recording.chunks())), recording.rate_hz, stages)


def _test_sets(data: Path) -> dict[str, list[Scored]]:
    def read_folder(folder: str) -> list[Scored]:
        paths = sorted((data / folder).glob("*.edf"))
        return [_read(path, path.with_suffix(".hypnogram.txt")) for path in paths]

    def changed(change: Callable[[Floats], Floats]) -> list[Scored]:
        return [night._replace(samples_uv=change(night.samples_uv))]

    def butterworth(order: int, hz: float, kind: str) -> list[Scored]:
        sections = scipy.signal.butter(order, hz, kind, fs=night.rate_hz, output="sos")
        return changed(partial(scipy.signal.sosfilt, sections))

    (night,) = read_folder("nights")
    dreams = data / "dreams-spindles"
    return {
        "ucddb018": [night],
        **{f"at gain {g:g}": changed(partial(np.multiply, g)) for g in (0.25, 0.5, 2, 4, -1)},
        "1 Hz high-pass, order 2": butterworth(2, 1, "high"),
        "1 Hz high-pass, order 4": butterworth(4, 1, "high"),
        "30 Hz low-pass, order 4": butterworth(4, 30, "low"),
        "wake-and-n3, pooled": read_folder("wake-and-n3"),
        "DREAMS excerpts, pooled": [
            _read(
                dreams / f"excerpt{number}.txt",
                dreams / f"Hypnogram_excerpt{number}.txt",
                rate=rate_hz,
                codes="dreams-rk",
            )
            for number, rate_hz in _DREAMS_RATES_HZ.items()
        ],
    }


def _kappa(stager: Stage | str, nights: list[Scored]) -> float | None:
    """A model, given by name, is scored as `rtstage evaluate` scores it."""
    tables = [_table(night) for night in nights]
    if isinstance(stager, str):
        scored = [score_night(load_model(stager), table, None) for table in tables]
        kappa: float | None = metrics_of(scored, seed=0)["kappa"]
        return kappa
    answers = [
        _CLASSES.index(s) for night in nights for s in stager(night.samples_uv, night.rate_hz)
    ]
    truth = np.concatenate([table.labels(_CLASSES) for table in tables])
    return agreement.kappa(agreement.confusion(truth, np.array(answers), len(_CLASSES)))


def _table(night: Scored) -> FeatureTable:
    signal = array_signal(night.samples_uv, None, night.rate_hz)
    recording = Recording(Path("night"), signal, SignalOptions(unit="uV"))
    table = extract_table(recording, sets=STANDARD_SETS, epoch_seconds=30)
    return replace(table, stages=np.array(night.stages))


def _cross_validated(model: str, folder: Path) -> list[str]:
    tables = [read_feature_table(path) for path in sorted(folder.glob("SC4*.npz"))]
    choices = Choices(recipe=load_model(model).metadata["recipe"]["classifier"])
    files = find_nights(sorted(folder.glob("SC4*.npz")), Reading())
    metrics, _ = evaluate_tables(CrossValidation(5, choices, files), tables, seed=0)
    cells = [f"{metrics[name]:.3f}" for name in ("kappa", "macro_f1", "calibration_error")]
    return [*cells, f"{metrics['decodings']['live']['changes_per_hour']:.1f}"]


if __name__ == "__main__":
    typer.run(main)
