import io
from dataclasses import replace

import numpy as np
import pytest

from rtstage import InputError
from rtstage.classify.model import load_model
from rtstage.core.stages import CLASSES
from rtstage.files.tables import read_feature_table
from rtstage.training import fit
from rtstage.training.adapt import adapt_model
from rtstage.training.evaluation.scored import predict
from rtstage.training.recipes import RECIPES


@pytest.fixture(scope="module")
def tables(data):
    return [
        read_feature_table(path) for path in sorted((data / "sleep-edf").glob("SC4??1.npz"))[:14]
    ]


def accuracy(model, table):
    return np.mean(predict(model, table).probabilities.argmax(axis=1) == table.labels(CLASSES[5]))


def stored(model):
    file = io.BytesIO()
    model.write(file)
    return file.getvalue()


def test_a_calibrated_model_of_nine_people_stages_five_others(tables, monkeypatch):
    monkeypatch.setattr(fit, "_MAX_ROWS", 8000)
    monkeypatch.setattr(fit, "_CALIBRATION_ROWS", 4000)
    model = fit.fit_model(tables[:9], RECIPES["knn"])
    assert np.mean([accuracy(model, table) for table in tables[9:]]) > 0.65
    assert model.parts[-1].arrays["sharpness"] != 1
    assert 0.5 < model.metadata["figures"]["kappa"] < 1


def test_adapting_learns_a_scorers_habit_and_survives_the_file(tables, tmp_path):
    swapped = {"S2": "REM", "REM": "S2"}
    night, other = (
        replace(t, stages=np.array([swapped.get(s, s) for s in t.stages])) for t in tables[:2]
    )
    base = load_model("default")
    (tmp_path / "mine.npz").write_bytes(stored(adapt_model(base, [night])))
    adapted = load_model(tmp_path / "mine.npz")
    assert accuracy(adapted, other) > accuracy(base, other) + 0.1
    np.testing.assert_allclose(predict(adapted, other).evidence.sum(axis=1), 1, atol=1e-3)


def test_adapting_leaves_alone_a_stage_that_the_nights_lack(tables):
    without_rem = replace(
        tables[0], stages=np.where(tables[0].stages == "REM", "UNS", tables[0].stages)
    )
    base = load_model("default")
    before, after = (
        predict(m, tables[1]).evidence for m in (base, adapt_model(base, [without_rem]))
    )
    np.testing.assert_array_equal(after[:, 4], before[:, 4])
    assert np.abs(after - before).max() > 0.05


def test_one_stage_is_too_little_to_learn_from(tables):
    awake = replace(tables[0], stages=np.full(len(tables[0].stages), "W"))
    with pytest.raises(InputError, match="two stages"):
        fit.fit_model([awake], RECIPES["forest"])
