import numpy as np
import pytest

from rtstage.classify.model import load_model
from rtstage.features.context import output_names
from rtstage.features.epochs import Epochs
from rtstage.features.front_end import FrontEnd
from rtstage.senders.simulator import simulate_night


@pytest.fixture(scope="module")
def model():
    return load_model("default")


def rows_of(model):
    front_end, epochs, rows = FrontEnd(100), Epochs(model.columns, 30), []
    for samples in simulate_night(rate_hz=100, hours=1).samples_uv[:360_000].reshape(-1, 3000):
        epochs.add(front_end.push(samples))
        rows.append(epochs.latest().row)
    return np.array(rows)


def context_of(model, rows):
    return model.steps[0].apply(rows, model.steps[0].new_state())


def test_a_table_at_once_equals_epoch_by_epoch(model):
    rows, context = rows_of(model), model.steps[0]
    state = context.new_state()
    one_by_one = np.concatenate([context.apply(row[None], state) for row in rows])
    np.testing.assert_array_equal(one_by_one, context_of(model, rows))


def test_the_gain_cancels(model):
    rows = rows_of(model)
    louder = rows * [16 if c.endswith(("variance", "activity")) else 1 for c in model.columns]
    np.testing.assert_allclose(context_of(model, louder), context_of(model, rows), atol=1e-3)


def test_a_wild_epoch_is_soon_forgotten(model):
    rows = rows_of(model)
    wild = rows.copy()
    wild[40, [column.endswith("d1_variance") for column in model.columns]] *= 1e6
    views = len(model.parts[0].arrays["views"])
    now = slice(0, 4 * views, 4)
    difference = np.abs(context_of(model, wild) - context_of(model, rows))[:, now]
    assert difference[41:].max() < 0.05 * difference[40].max()


def test_empty_columns_are_estimated(model):
    rows = rows_of(model)
    lacking = rows.copy()
    lacking[:, [column.startswith("welch") for column in model.columns]] = np.nan
    estimated, full = context_of(model, lacking), context_of(model, rows)
    delta_now = 4 * model.columns.index("welch_delta")
    assert np.isfinite(estimated).all()
    assert np.corrcoef(estimated[:, delta_now], full[:, delta_now])[0, 1] > 0.9


def test_every_output_has_a_name(model):
    arrays = model.parts[0].arrays
    views = [str(number) for number in range(len(arrays["views"]))]
    names = output_names(list(model.columns), views, int(arrays["axes"]), model.classes)
    assert len(set(names)) == model.steps[0].outputs
