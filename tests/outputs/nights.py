"""Made-up nights for the page, the report and the triggers."""

from datetime import datetime, timedelta, timezone

import numpy as np

from rtstage.core.arrays import SECOND, Block
from rtstage.core.result import NightInfo, Result
from rtstage.core.stages import CLASSES

STARTED = datetime(2025, 3, 4, 23, 0, tzinfo=timezone(timedelta(hours=5, minutes=30)))


def night_info(folder=None, *, source="band", classes=5, epoch_s=30, simulated=False):
    return NightInfo(
        source, "Fpz", 100.0, "default", CLASSES[classes], epoch_s, STARTED, folder, simulated
    )


def result(stage, end_s, *, p=0.9, classes=5, epoch_s=30):
    """Provisional unless it ends with an epoch. ART and UNS carry a confident forecast of N3."""
    names = CLASSES[classes]
    favoured = stage if stage in names else names[-2]
    onset = float(end_s - epoch_s)
    return Result(
        epoch=(end_s - 1) // epoch_s,
        onset=onset,
        duration=float(epoch_s),
        stage=stage,
        probabilities={name: p if name == favoured else (1 - p) / (classes - 1) for name in names},
        quality=float(stage in names),
        flags=() if stage in names else ("missing",),
        seconds=np.zeros(0, SECOND),
        provisional=bool(end_s % epoch_s),
        time=STARTED + timedelta(seconds=onset),
    )


def epochs(stages, *, first=0, epoch_s=30, **options):
    return [
        result(stage, epoch_s * (first + k + 1), epoch_s=epoch_s, **options)
        for k, stage in enumerate(stages.split())
    ]


def block(first_s, length_s, **faults):
    """A 10 Hz sine of 20 µV."""
    seconds = np.zeros(length_s, SECOND)
    for name, value in {"usable": True, **faults}.items():
        seconds[name] = value
    signal_uv = 20 * np.sin(2 * np.pi * np.arange(100 * length_s) / 10)
    return Block(100 * first_s, signal_uv, first_s, seconds)
