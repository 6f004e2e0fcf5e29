import gc
import weakref
from functools import partial

import numpy as np
import pytest

from rtstage.core.fusion import fusable, fuse


@fusable
def append_digit(number, digit):
    number[0] = 10 * number[0] + digit


@fusable
def is_over(number, limit):
    return number[0] > limit


@fusable
def add_up(scale, cube, out):
    for i, j, k in np.ndindex(cube.shape):
        out[i, k] += scale[()] * cube[i, j, k]


@fusable
def unpack_pair(values):
    values[1], values[0] = values


@pytest.mark.parametrize("with_python", [False, True])
@pytest.mark.parametrize(("limit", "expected"), [(99, (False, 123)), (11, (True, 12))])
def test_calls_run_in_turn_until_one_stops_them(with_python, limit, expected):
    number = np.zeros(1)
    calls = [partial(append_digit, number, digit) for digit in (1, 2, 3)]
    calls.insert(2, partial(is_over, number, limit))
    if with_python:
        calls[1] = partial(np.copyto, number, 12)
    assert (fuse(calls)(), number[0]) == expected


def test_arrays_of_any_shape_type_and_stride_arrive_whole():
    cube, out = np.arange(120, dtype=np.float32).reshape(4, 5, 6)[::-1, 1:, ::2], np.zeros((4, 3))
    add_up(np.array(0.5), cube, out)
    np.testing.assert_array_equal(out, cube.sum(axis=1) / 2)


def test_a_fused_call_keeps_its_buffers_alive():
    number = np.zeros(1)
    call, reference = fuse([partial(append_digit, number, 7)]), weakref.ref(number)
    del number
    gc.collect()
    call()
    assert reference().tolist() == [7]


def test_an_argument_that_is_passed_another_way_is_refused():
    with pytest.raises(RuntimeError, match="arguments of append_digit"):
        append_digit(np.zeros(1), 0.5)


def test_a_kernel_that_fails_is_not_passed_over():
    with pytest.raises(RuntimeError, match="kernel failed"):
        unpack_pair(np.zeros(3))
