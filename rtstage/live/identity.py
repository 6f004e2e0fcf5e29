"""What makes a model or a source the same one as before."""

import hashlib
import json
from typing import Any

import numpy as np

from rtstage.acquire.source import SourceInfo
from rtstage.classify.model import Model


def model_digest(model: Model) -> str:
    """Of all that decides its stages, and of nothing else: not its name, notes or file."""
    digest = hashlib.sha256(
        json.dumps([model.classes, model.columns, model.epoch_seconds]).encode()
    )
    for part in model.parts:
        digest.update(part.kind.encode())
        for name, array in sorted(part.arrays.items()):
            portable = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
            digest.update(json.dumps([name, portable.dtype.str, array.shape]).encode())
            digest.update(portable.tobytes())
    return digest.hexdigest()


def is_same_source(recorded: dict[str, Any], source: SourceInfo) -> bool:
    """By name, as within a night: many senders make up a new identity at each start."""
    if (recorded["kind"], recorded["channel"]) != (source.kind, source.channel):
        return False
    if source.name_may_change or recorded["name"] == source.name:
        return True
    # One of two namesakes goes by its source_id, and alone by its name.
    if "identity" in recorded:
        return bool(recorded["identity"] == source.identity)
    return source.identity.endswith(f":{recorded['name']}")
