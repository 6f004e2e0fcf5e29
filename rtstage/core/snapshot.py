"""Pickling that keeps a view a view, as the engine's parts need: they share their buffers."""

import io
import pickle
from typing import Any

import numpy as np
from numpy.typing import NDArray


def snapshot(value: object) -> bytes:
    """For `pickle.loads`."""
    file = io.BytesIO()
    _ViewPickler(file, protocol=4).dump(value)  # under which a loaded array is no view of anything
    return file.getvalue()


class _ViewPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, memoryview):
            return memoryview, (value.obj,)
        if type(value) is not np.ndarray or not value.size or (owner := _owner(value)) is value:
            return NotImplemented
        start = owner if isinstance(owner, np.ndarray) else np.frombuffer(owner, np.uint8)
        offset = value.ctypes.data - start.ctypes.data
        return np.ndarray, (value.shape, value.dtype, owner, offset, value.strides)


def _owner(view: NDArray[Any]) -> Any:
    base = view.base.obj if isinstance(view.base, memoryview) else view.base
    if isinstance(base, np.ndarray):
        return _owner(base)
    return base if isinstance(base, bytearray) else view
