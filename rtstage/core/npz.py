"""Reads the `.npz` files that hold models and feature tables. Nothing is unpickled."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


def read_npz(path: Path) -> dict[str, NDArray[Any]]:
    """Raises ValueError for any damage."""
    with path.open("rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError("it is damaged, or no .npz file")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                return dict(archive)
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(str(error)) from error
