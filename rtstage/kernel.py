"""How every numba kernel is compiled.

A kernel calls only kernels of its own file, and takes other files' constants as arguments: numba
checks its cache against the kernel's own source file alone, so anything else could go stale.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_VECTORISABLE = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile on first call. The cache lies beside the source, or else in the user's cache."""
    options = {"nogil": True, "fastmath": _VECTORISABLE, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere is writable
        return cast(Function, numba.njit(**options)(function))
