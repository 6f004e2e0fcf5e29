"""What every reader of a file does first."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtstage.core.errors import InputError

LONGEST_S = 14 * 86_400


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


def check_length(seconds: float) -> None:
    if not seconds <= LONGEST_S:
        raise InputError(
            f"It spans {seconds / 86_400:,.0f} days, gaps included, and the limit is "
            f"{LONGEST_S // 86_400}. Check its times and its rate, or split it."
        )
