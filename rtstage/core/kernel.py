"""How every numba kernel is compiled.

A kernel calls only functions of its own file, and takes other files' constants as arguments:
numba checks its cache against the kernel's own source file alone, so anything else could go stale.
Kernels check no bounds, and a division by zero gives infinity or NaN, as in NumPy.

A kernel's state is a NumPy record, in an array of length one, so that each value has a name. Those
that a stage waits for fill in arrays that their caller made, since numba is slow to hand one back.
"""

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiled on its first call. The cache lies beside the source, or else in the user's cache."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere is writable
        return cast(Function, numba.njit(**options)(function))


def subroutine(function: Function) -> Function:
    """Compiled only as a part of the kernels that call it, which shortens the first start."""
    return cast(Function, numba.njit(error_model="numpy", inline="always")(function))


def reduction(function: Function) -> Function:
    """A subroutine whose long sums may be added in any order, which lets them vectorise.

    It must write to no array. Of a loop that does, LLVM makes a vector and a scalar form, and
    chooses by where the arrays lie. The two would round differently, and the same samples would no
    longer give the same result.
    """
    return cast(Function, numba.njit(error_model="numpy", fastmath={"reassoc", "nsz"})(function))


def multiply_adding(function: Function) -> Function:
    """A subroutine that may multiply and add in one instruction.

    A sum in it must hold one product at a time, as in `total += a * b`, or wait for the sum before,
    as a recursive filter's do. Otherwise its vector and scalar forms could round differently.
    """
    return cast(Function, numba.njit(error_model="numpy", fastmath={"contract"})(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    is_given = False

    def on_start(self, started: object) -> None:
        if not self.is_given:
            self.is_given = True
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
        with event.install_listener("numba:compile", _CompileNotice()):
            yield
    finally:
        if was_collecting:
            gc.enable()
