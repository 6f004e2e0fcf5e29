"""A short night that crosses midnight, and ways to read what is written of it."""

from datetime import datetime, timedelta
from itertools import accumulate

from rtstage.core.stages import CLASSES, coarsen
from rtstage.files.hypnograms.hypnogram import read_hypnogram

BEDTIME = datetime(2024, 3, 1, 23, 55)
_COUNTS = [("W", 4), ("N1", 2), ("N2", 7), ("N3", 5), ("W", 1), ("REM", 3), ("W", 2)]
STAGES = [stage for stage, count in _COUNTS for _ in range(count)]
NIGHT_S = 30 * len(STAGES)
# Each is an onset, a duration and a stage.
EPOCHS = [(30 * index, 30, stage) for index, stage in enumerate(STAGES)]
RUNS = [
    (30 * (end - count), 30 * count, stage)
    for (stage, count), end in zip(_COUNTS, accumulate(n for _, n in _COUNTS), strict=True)
]


def lines(form, entries=EPOCHS, words=""):
    """`words` spells W, N1, N2, N3 and REM, parted by commas."""
    spelling = dict(zip(CLASSES[5], words.split(","), strict=True)) if words else {}
    return "".join(
        form.format(
            word=spelling.get(text, text),
            n=int(onset // 30) + 1,
            onset=onset,
            duration=duration,
            end=onset + duration,
            clock=BEDTIME + timedelta(seconds=onset),
            end_clock=BEDTIME + timedelta(seconds=onset + duration),
        )
        + "\n"
        for onset, duration, text in entries
    )


def stages_in(path, content=None, **options):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    stages = read_hypnogram(path, **options).per_epoch(30, NIGHT_S, BEDTIME)
    return [coarsen(stage, CLASSES[5]) for stage in stages]
