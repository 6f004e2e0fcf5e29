"""Joins kernels that are bound to their buffers into one compiled call.

A model is data, so its chain of kernels is known only at run time. A kernel generated for each
chain would compile everything a second time. Instead, each call becomes a row of a table: the
kernel's address, then its arguments as numba passes them between kernels. One kernel runs the rows.
"""

from collections.abc import Callable, Iterable
from functools import partial, update_wrapper
from itertools import groupby
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from rtstage.core.arrays import Integers
from rtstage.core.kernel import Function, kernel, light_optimisation

# A call that returns True stops those that it was fused with.
BoundCall = Callable[[], Any]

_ROW_WORDS = 112  # a caller clears its own stack, so a kernel may be passed more than it takes
_ARRAY_FIELDS = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")
_WORD = ir.IntType(64)


class _Fusable:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._dispatcher: Any = kernel(function, no_cpython_wrapper=True)
        self._addresses: dict[tuple[Any, ...], int] = {}

    def __call__(self, *arguments: Any) -> Any:
        return fuse([partial(self, *arguments)])()

    def __reduce__(self) -> str:
        return str(vars(self)["__qualname__"])

    def row(self, arguments: tuple[Any, ...]) -> list[int]:
        """Compiles for these arguments, if that has not been done."""
        kinds = tuple(map(numba.typeof, arguments))
        words = [word for argument in arguments for word in _words(argument)]
        if kinds not in self._addresses:
            with light_optimisation():
                self._dispatcher.compile(kinds)
            compiled = self._dispatcher.overloads[kinds]
            _check_convention(compiled, len(words))
            name = compiled.fndesc.llvm_func_name
            self._addresses[kinds] = compiled.library.get_pointer_to_function(name)
        return [self._addresses[kinds], *words] + [0] * (_ROW_WORDS - 1 - len(words))


def fusable(function: Function) -> Function:
    """A kernel for `partial` and `fuse`. It takes arrays and ints, and returns None or a bool."""
    return function if numba.config.DISABLE_JIT else cast(Function, _Fusable(function))


def fuse(calls: Iterable[BoundCall]) -> BoundCall:
    """Makes the calls in turn, and says if one stopped the rest. Plain Python may be among them."""
    runs: list[BoundCall] = []
    for are_kernels, group in groupby(calls, is_kernel):
        alike = list(group)
        runs += [_tabulate(alike)] if are_kernels else alike
    return runs[0] if len(runs) == 1 else partial(_run_each, runs)


def is_kernel(call: BoundCall) -> bool:
    return isinstance(call, partial) and isinstance(call.func, _Fusable)


def _run_each(runs: list[BoundCall]) -> bool:
    return any(run() is True for run in runs)


class _Table(partial[bool]):
    """A `partial`, so that no Python runs between its caller and the kernels."""

    calls: list[Any]  # which keep the buffers alive, since the rows hold only their addresses

    def __reduce__(self) -> tuple[Any, ...]:
        return _tabulate, (self.calls,)


def _tabulate(calls: list[Any]) -> BoundCall:
    rows = np.array([call.func.row(call.args) for call in calls], np.int64)
    table = _Table(cast(Any, _run_rows).compile((numba.typeof(rows),)), rows)
    table.calls = calls
    return table


def _words(argument: Any) -> list[int]:
    if not isinstance(argument, np.ndarray):
        return [argument]
    layout = *argument.shape, *argument.strides
    return [0, 0, argument.size, argument.itemsize, argument.ctypes.data, *layout]


def _check_convention(compiled: Any, words: int) -> None:
    context, signature = compiled.target_context, compiled.signature
    passed = context.call_conv.get_function_type(signature.return_type, signature.args).args
    array = context.data_model_manager[numba.float64[::1]]
    if (
        not len(passed) - 2 == words < _ROW_WORDS
        or not all(kind.is_pointer or kind == _WORD for kind in passed)
        or signature.return_type not in (numba.none, numba.boolean)
        or list(map(array.get_field_position, _ARRAY_FIELDS)) != list(range(len(_ARRAY_FIELDS)))
    ):
        raise RuntimeError(
            f"numba {numba.__version__} passes the arguments of {compiled.fndesc.qualname} in a "
            'way that rtstage does not know. Upgrade rtstage, or run `pip install "numba<0.69"`.'
        )


@intrinsic  # type: ignore[untyped-decorator]
def _call_row(typing: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(row)(context, builder, values[0]).data
        address, *words = (builder.load(builder.gep(first, [_WORD(i)])) for i in range(_ROW_WORDS))
        # Room for what it returns and for an exception come first.
        returned, exception = builder.alloca(_WORD), builder.alloca(_WORD)
        builder.store(_WORD(0), returned)
        passed = [returned, exception, *words]
        kind = ir.FunctionType(ir.IntType(32), [value.type for value in passed])
        code = builder.call(builder.inttoptr(address, kind.as_pointer()), passed)
        with builder.if_then(builder.icmp_signed(">", code, code.type(0)), likely=False):
            context.call_conv.return_user_exc(builder, RuntimeError, ("a kernel failed",))
        return builder.load(returned)

    return numba.int64(row), emit


@kernel
def _run_rows(table: Integers) -> bool:
    index = 0
    while index < len(table) and not _call_row(table[index]):
        index += 1
    return index < len(table)
