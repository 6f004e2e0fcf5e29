"""Tables name their parts by path, so that a part's module loads only when it is used."""

from importlib import import_module
from typing import Any


def load(path: str) -> Any:
    """For example ``"classify.trees.Forest"``."""
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"rtstage.{module}"), name)
