"""One channel as a reader finds it, and what all the readers share."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from rtstage.errors import InputError
from rtstage.result import Floats

PIECE_SAMPLES = 1 << 16
LONGEST_S = 14 * 86_400
LOWEST_RATE_HZ = 100


@dataclass(frozen=True)
class Signal:
    label: str
    rate_hz: float
    declared_unit: str
    sample_count: int  # gaps included
    pieces: Callable[[], Iterator[Floats]]  # in the declared unit, NaN in gaps; starts afresh
    start: datetime | None = None
    poor_contact: list[tuple[float, float]] = field(default_factory=list)


def with_gaps(
    runs: Iterable[tuple[int, int, int]], read: Callable[[int, int], Floats], step: int
) -> Iterator[Floats]:
    """For each run (missing, first, stop): that many NaN, then `read` from first to stop."""
    for missing, first, stop in runs:
        for done in range(0, missing, PIECE_SAMPLES):
            yield np.full(min(PIECE_SAMPLES, missing - done), np.nan)
        for at in range(first, stop, step):
            yield read(at, min(at + step, stop))


def check_length(seconds: float) -> None:
    if not seconds <= LONGEST_S:
        raise InputError(
            f"It spans {seconds / 86_400:,.0f} days, gaps included, and the limit is "
            f"{LONGEST_S // 86_400}. Check its times and its rate, or split it."
        )


def first_bytes(path: Path) -> bytes:
    """Enough to tell the format by."""
    with path.open("rb") as file:
        return file.read(4096)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before whatever is wrong with it."""
    try:
        if path.is_dir():
            raise InputError("This is a folder. Name a file in it.")
        if path.exists() and not path.is_file():
            raise InputError("This is a pipe or a device. Save its contents to a file first.")
        yield
    except FileNotFoundError as error:
        raise InputError(f"{path}: No such file.") from error
    except OSError as error:
        raise InputError(f"{path}: Cannot be read: {error.strerror or error}.") from error
    except InputError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise InputError(f"{path}: {error}") from error
