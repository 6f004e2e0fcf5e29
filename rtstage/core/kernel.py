"""How every numba kernel is compiled.

A kernel calls only kernels of its own file, and takes other files' constants as arguments: numba
checks its cache against the kernel's own source file alone, so anything else could go stale.

The engine's kernels allocate nothing. Each part binds its kernels to its buffers once, as a list of
calls, so that at an epoch's end little Python runs between them. Nesting them in one kernel would
save a few microseconds a call, and make the first start compile each of them twice.
"""

import gc
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
BoundCall = Callable[[], Any]

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_VECTORISABLE = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile on first call. The cache lies beside the source, or else in the user's cache."""
    return _compile(function, _VECTORISABLE)


def in_place_kernel(function: Function) -> Function:
    """It may not allocate. Without reference counts it compiles sooner, and costs less to call."""
    return _compile(function, _VECTORISABLE, _nrt=False)


def ordered_kernel(function: Function) -> Function:
    """In place, and its sums keep their order: in a recursion, the order sets the speed."""
    return _compile(function, {"contract"}, _nrt=False)


def compiled(calls: Iterable[BoundCall]) -> list[BoundCall]:
    """Each kernel compiled now for the arguments that it is bound to, and never checked again."""
    return [
        partial(cast(Any, call.func).compile(tuple(map(numba.typeof, call.args))), *call.args)
        if isinstance(call, partial) and hasattr(call.func, "py_func")
        else call
        for call in calls
    ]


def _compile(function: Function, liberties: set[str], **options: object) -> Function:
    options |= {
        "nogil": True,
        "fastmath": liberties,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
    }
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
    was_collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and collecting takes a tenth of its time
    try:
        with event.install_listener("numba:compile", _FirstCompile()):
            yield
    finally:
        if was_collecting:
            gc.enable()
