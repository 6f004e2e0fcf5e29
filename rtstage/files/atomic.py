"""Writing a file so that it appears whole or not at all, and never in place of an input."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from rtstage.core.errors import InputError


def check_target(target: Path, *, inputs: Iterable[Path] = ()) -> None:
    """Refuse a target that cannot or must not be written. Call it before any long work."""
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file to write.")
    if target.exists():
        if not target.is_file():
            raise InputError(f"{target} is a device or a pipe. Name a file to write.")
        # Links and case-blind file systems give one file many names.
        if any(source.exists() and target.samefile(source) for source in inputs):
            raise InputError(f"{target} is an input, and would be replaced. Write to another name.")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {target}: {folder} is not a folder that you can write to.")


@contextmanager
def atomic_write(target: Path, *, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a path to write, which becomes `target` if the block ends without an error.

    It has the target's extension, for writers that go by that. Missing folders are made.
    """
    check_target(target, inputs=inputs)
    destination = target.resolve()  # a link keeps pointing at the new contents
    destination.parent.mkdir(parents=True, exist_ok=True)
    partial = destination.with_name(f".partial-{uuid4().hex[:12]}{target.suffix}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(destination)
    finally:
        partial.unlink(missing_ok=True)
