"""Write night.json, which must be able to tell of a full disk."""

import json
from pathlib import Path
from typing import Any

from rtstage.files.atomic import atomic_write
from rtstage.files.night_folder.layout import METADATA_FILE

_SPARE_BYTES = 1024  # of blanks at the end, to write into when the disk has no more


def write_metadata(folder: Path, metadata: dict[str, Any]) -> None:
    path, text = folder / METADATA_FILE, json.dumps(metadata, indent=2).encode()
    folder.stat()  # one that was removed is not made again
    try:
        with atomic_write(path) as partial:
            partial.write_bytes(text + b" " * _SPARE_BYTES + b"\n")
    except OSError:
        if not path.is_file() or len(text) >= (size := path.stat().st_size):
            raise
        with path.open("r+b") as file:
            file.write(text.ljust(size - 1) + b"\n")
