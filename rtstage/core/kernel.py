"""How every numba kernel is compiled.

A kernel calls only kernels of its own file, and takes other files' constants as arguments: numba
checks its cache against the kernel's own source file alone, so anything else could go stale.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_VECTORISABLE = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile on first call. The cache lies beside the source, or else in the user's cache."""
    return _compile(function, _VECTORISABLE)


def ordered_kernel(function: Function) -> Function:
    """A kernel whose sums keep their order: in a recursion, the order sets the speed."""
    return _compile(function, {"contract"})


def _compile(function: Function, liberties: set[str]) -> Function:
    options = {"nogil": True, "fastmath": liberties, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere is writable
        return cast(Function, numba.njit(**options)(function))


class _FirstCompile(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, started: object) -> None:
        if not self.announced:
            self.announced = True
            logging.getLogger(__name__).info(
                "Compiling kernels for this computer. It takes up to half a minute, the first "
                "time only."
            )

    def on_end(self, ended: object) -> None:
        pass


@contextmanager
def compile_notice() -> Iterator[None]:
    """Explain the wait, should a kernel not be in the cache."""
    with event.install_listener("numba:compile", _FirstCompile()):
        yield
