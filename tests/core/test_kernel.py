import numpy as np
import pytest

from rtstage.classify.model import bundled_names, load_model
from rtstage.core.step import in_turn
from rtstage.features.sets import STANDARD_SETS, columns_of
from rtstage.senders.simulator import simulate_night
from rtstage.stager import EpochLoop


def outcome(call, spacing, direction):
    """What the call leaves in copies of its arrays that lie `spacing` bytes apart."""
    arguments = list(call.args)
    arrays = [index for index, value in enumerate(arguments) if isinstance(value, np.ndarray)]
    arena, at = np.zeros(sum(arguments[i].nbytes + spacing + 8 for i in arrays), np.uint8), 0
    for index in arrays[::direction]:
        array = arguments[index]
        arguments[index] = np.ndarray(array.shape, array.dtype, arena, at)
        arguments[index][...] = array
        at += -(-array.nbytes // 8) * 8 + spacing
    call.func(*arguments)
    return [arguments[index].tobytes() for index in arrays]


@pytest.mark.parametrize("name", bundled_names())
def test_a_result_does_not_depend_on_where_the_buffers_lie(name):
    """LLVM takes a scalar loop for arrays that lie close, and a vector loop for the others."""
    model = load_model(name)
    loop, steps = EpochLoop(100, model.columns, 30), [*model.steps, model.smoother]
    state = np.concatenate([step.new_state() for step in steps])
    calls = in_turn(steps, loop.row[None], state, np.zeros((1, 5)))
    night_uv = simulate_night(rate_hz=100, stages=["W", "N1", "N2", "N3", "REM"] * 3).samples_uv
    for _ in loop.push(night_uv, False):
        for call in calls:
            apart = outcome(call, 4096, 1)
            assert outcome(call, 0, 1) == apart, call.func
            assert outcome(call, 0, -1) == apart, call.func
            call()


@pytest.mark.parametrize("chunk", [25, 100, 700])
def test_the_columns_have_the_same_bits_in_any_chunks(chunk):
    """A model would hide a last bit: its trees and networks are in single precision."""
    night_uv = simulate_night(rate_hz=100, stages=["W", "N2", "N3"]).samples_uv

    def rows(chunks):
        loop = EpochLoop(100, columns_of(STANDARD_SETS), 30)
        return [loop.row.tolist() for samples in chunks for _ in loop.push(samples, False)]

    assert rows(np.split(night_uv, range(chunk, len(night_uv), chunk))) == rows([night_uv])
