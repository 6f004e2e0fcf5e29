"""Runs a job for each of several files, in worker processes, under a progress bar."""

import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Generic, NamedTuple, TypeVar

from rtstage.core.errors import InputError
from rtstage.core.notices import Notice, held_notices

Job = TypeVar("Job")
Value = TypeVar("Value")

_MOST_WORKERS = 8  # each takes about 200 MB


class Outcome(NamedTuple, Generic[Value]):
    value: Value | None  # None where the job failed
    notices: list[Notice]
    failure: str = ""
    status: int = 0  # as the program's exit status


@contextmanager
def in_parallel(
    work: Callable[[Job], Value], jobs: Sequence[Job], title: str
) -> Iterator[Iterator[Outcome[Value]]]:
    """The outcomes in order, from workers that end when the block does. For the main thread."""
    import joblib

    from rtstage.core.progress import progress_bar

    workers = max(min(len(jobs), joblib.cpu_count(), _MOST_WORKERS), 1)
    # The workers inherit this, so that Ctrl-C reaches only this process.
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        outcomes = joblib.Parallel(workers, return_as="generator", batch_size=1)(
            joblib.delayed(_attempt)(work, job) for job in jobs
        )
    finally:
        signal.signal(signal.SIGINT, on_interrupt)
    try:
        with progress_bar(title, len(jobs)) as bar:
            yield bar.track(outcomes)
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib's, about the cancelled jobs
            outcomes.close()


def _attempt(work: Callable[[Job], Value], job: Job) -> Outcome[Value]:
    from rtstage.core.progress import without_bars

    with held_notices() as notices, without_bars():
        try:
            return Outcome(work(job), notices)
        except Exception as error:  # one bad file must not stop the rest
            failure = str(error) if isinstance(error, InputError | OSError) else repr(error)
            return Outcome(None, notices, failure, 2 if isinstance(error, InputError) else 1)
