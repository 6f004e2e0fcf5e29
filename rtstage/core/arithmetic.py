"""Operations that kernels use in place of Python's own. Each is an instruction or two of LLVM's.

numba compiles `min` and `max` as functions, anew for each pair of types, which makes the first
start 5% longer. After a change here, delete numba's cache: it does not notice.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

Number = TypeVar("Number", int, float, np.float32)


def plus(total: Number, term: Number) -> Number:
    """For a long sum that may be reordered, and so vectorised. Its loop must write to no array."""
    return total + term


def multiply_add(a: float, b: float, c: float) -> float:
    """In one instruction where there is one. It saves a tenth of a night's time."""
    return a * b + c


def smaller(a: Number, b: Number) -> Number:
    return min(a, b)


def larger(a: Number, b: Number) -> Number:
    return max(a, b)


def _define(operation: Callable[..., Any], emit: Callable[..., Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, pairs = signature.return_type, zip(values, signature.args, strict=True)
        a, b = (context.cast(builder, value, own, kind) for value, own in pairs)
        compare = builder.fcmp_ordered if isinstance(kind, types.Float) else builder.icmp_signed
        return emit(builder, compare, a, b)

    type_callable(operation)(lambda context: lambda a, b: context.unify_types(a, b))
    lower_builtin(operation, types.Number, types.Number)(lower)


def _lower_multiply_add(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
    return builder.call(
        builder.module.declare_intrinsic("llvm.fmuladd", kind.args[:1], kind), values
    )


type_callable(multiply_add)(lambda context: lambda a, b, c: types.float64)
lower_builtin(multiply_add, types.float64, types.float64, types.float64)(_lower_multiply_add)
_define(plus, lambda builder, _, a, b: builder.fadd(a, b, flags=("reassoc", "nsz")))
_define(smaller, lambda builder, compare, a, b: builder.select(compare("<", b, a), b, a))
_define(larger, lambda builder, compare, a, b: builder.select(compare(">", b, a), b, a))
