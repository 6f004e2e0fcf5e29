"""Operations that kernels use in place of Python's own. Each is an instruction or two of LLVM's.

numba compiles `min` and `max` as functions, anew for each pair of types, which made the first start
6% longer.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable

Number = TypeVar("Number", int, float, np.float32)


def plus(total: Number, term: Number) -> Number:
    """For a long sum that may be reordered, and so vectorised. Its loop must write to no array."""
    return total + term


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


_define(plus, lambda builder, _, a, b: builder.fadd(a, b, flags=("reassoc", "nsz", "contract")))
_define(smaller, lambda builder, compare, a, b: builder.select(compare("<", b, a), b, a))
_define(larger, lambda builder, compare, a, b: builder.select(compare(">", b, a), b, a))
