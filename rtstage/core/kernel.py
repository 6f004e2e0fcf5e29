"""How every numba kernel is compiled.

A kernel calls only subroutines of its own file, and takes other files' constants as arguments:
numba checks its cache against the kernel's own source file alone, so anything else could go stale.

There is no `fastmath`. LLVM makes a vector and a scalar form of a loop that writes to an array, and
chooses by where the arrays lie. Given any liberty, the two round differently, and the same samples
no longer give the same result. `arithmetic.py` has the liberties that are safe.
"""

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

_LINE_BYTES = 64
_OPTIONS = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # no kernel allocates, and without reference counts it compiles sooner
}


def kernel(function: Function, **options: object) -> Function:
    """Compile on first call. The cache lies beside the source, or else in the user's cache."""
    options |= _OPTIONS
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # nowhere is writable
        return cast(Function, numba.njit(nogil=True, **options)(function))


def subroutine(function: Function) -> Function:
    """Compiled only as a part of the kernels that call it."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that starts on a cache line, where a wide vector is one load and not two."""
    room = np.empty(array.nbytes + _LINE_BYTES, np.uint8)
    copy = np.ndarray(array.shape, array.dtype, room, -room.ctypes.data % _LINE_BYTES)
    copy[...] = array
    return copy


@contextmanager
def light_optimisation() -> Iterator[None]:
    """LLVM's first level. It still vectorises, and these loops run as fast as at the third."""
    with global_compiler_lock:  # so that the host program's own functions are left alone
        usual = numba.config.OPT
        numba.config.OPT = type(usual)(min(usual, 1))
        try:
            yield
        finally:
            numba.config.OPT = usual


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
    was_collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and collecting takes a tenth of its time
    try:
        with event.install_listener("numba:compile", _FirstCompile()):
            yield
    finally:
        if was_collecting:
            gc.enable()
