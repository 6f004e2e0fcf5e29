"""Short simulated nights, as files and as tables."""

from functools import cache
from pathlib import Path

import joblib
from typer.testing import CliRunner

from rtstage.cli.app import app
from rtstage.core.options import SignalOptions
from rtstage.features.sets import STANDARD_SETS
from rtstage.files.hypnograms.hypnogram import Hypnogram
from rtstage.files.recordings.memory_signal import array_signal
from rtstage.files.recordings.recording import Recording
from rtstage.files.tables import write_feature_table
from rtstage.senders.simulator import simulate_night
from rtstage.training.data.extract import extract_table
from tests.files.support import write_edf

RATE = 100
STAGES = ["W"] * 8 + ["N1"] * 6 + ["N2"] * 10 + ["N3"] * 8 + ["REM"] * 6 + ["W"] * 2


@cache
def samples(seed):
    return simulate_night(seed=seed, rate_hz=RATE, stages=STAGES).samples_uv


def write_night(folder, name, seed=0, lines=STAGES):
    """NAME.edf, and NAME.hypnogram.txt unless `lines` is None."""
    folder.mkdir(parents=True, exist_ok=True)
    if lines is not None:
        (folder / f"{name}.hypnogram.txt").write_text("\n".join(lines))
    return write_edf(folder / f"{name}.edf", {"Fpz": samples(seed)})


@cache
def table(seed, subject=None):
    signal = array_signal(samples(seed), None, RATE)
    spans = [(30 * epoch, 30 * epoch + 30, stage) for epoch, stage in enumerate(STAGES)]
    return extract_table(
        Recording(Path(f"night{seed}"), signal, SignalOptions(unit="uV")),
        sets=STANDARD_SETS,
        epoch_seconds=30,
        hypnogram=Hypnogram(Path("stages"), spans, timed=True),
        subject=subject,
    )


def write_tables(folder, *subjects):
    """A table of a different night for each."""
    for seed, subject in enumerate(subjects):
        write_feature_table(table(seed, subject), folder / f"night{seed}.npz")
    return folder


def command(*arguments):
    """Run a command in this process, which spares it the imports. A refusal raises InputError."""
    with joblib.parallel_config("sequential"):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
