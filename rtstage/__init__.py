"""Real-time sleep staging from one channel of EEG.

The names in ``__all__`` are the public interface; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtstage.core.errors import InputError
from rtstage.core.version import __version__ as __version__

if TYPE_CHECKING:
    from rtstage.core.result import Result
    from rtstage.offline import stage
    from rtstage.stager import Stager

__all__ = ["InputError", "Result", "Stager", "stage"]

# Loaded on first use, so that `rtstage --help` does not wait for numba.
_MODULE_OF = {"Result": "core.result", "Stager": "stager", "stage": "offline"}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'rtstage' has no attribute {name!r}")
    return getattr(import_module(f"rtstage.{_MODULE_OF[name]}"), name)
