import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.neighbors import KNeighborsRegressor

from rtstage.classify.model import build_step
from rtstage.core.errors import InputError
from rtstage.core.step import Part
from rtstage.training.trees import flatten_boosted, flatten_forest

RNG = np.random.default_rng(0)
ROWS = RNG.normal(size=(900, 8)).round(1).astype(np.float32)  # ties land on thresholds
SCORES = ROWS[:, :5] + RNG.normal(size=(900, 5))
LABEL_SETS = [[0, 1, 2, 3, 4], [0, 2, 4], [1, 3]]


def predict(part, rows):
    step = build_step(part, rows.shape[1])
    return step.apply(rows.astype(float), step.new_state())


@pytest.mark.parametrize("present", LABEL_SETS)
@pytest.mark.parametrize(
    ("library", "flatten"),
    [
        (RandomForestClassifier(15, min_samples_leaf=2, random_state=0), flatten_forest),
        (HistGradientBoostingClassifier(max_iter=10), flatten_boosted),
    ],
)
def test_trees_agree_with_scikit_learn(library, flatten, present):
    labels = np.array(present)[SCORES[:, present].argmax(axis=1)]
    library.fit(ROWS[:600], labels[:600])
    rows = np.vstack([ROWS, ROWS + np.float32(0.05)])
    found = predict(flatten(library, 5), rows)
    np.testing.assert_allclose(found[:, present], library.predict_proba(rows), atol=1e-6)
    np.testing.assert_allclose(found.sum(axis=1), 1, atol=1e-6)


def test_knn_agrees_with_scikit_learn():
    centres, shares = RNG.normal(size=(400, 8)).astype(np.float32), RNG.dirichlet([1] * 5, 400)
    found = predict(Part("knn", {"centres": centres, "shares": shares, "k": np.array(30)}), ROWS)
    expected = (
        KNeighborsRegressor(30).fit(centres.astype(float), shares).predict(ROWS.astype(float))
    )
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("features", [[8, -1, -1], [-1, 0, -1], [0, 0, -1], [-2, -1, -1]])
def test_a_tree_that_would_lead_the_kernel_astray_is_refused(features):
    leaves = features.count(-1)
    arrays = {
        "sizes": np.array([3]),
        "features": np.array(features),
        "thresholds": np.zeros(3 - leaves),
        "values": np.ones((leaves, 5)),
    }
    with pytest.raises(ValueError, match="malformed"):
        build_step(Part("forest", arrays), 8)


@pytest.mark.parametrize("change", ["renamed", "reordered"])
def test_a_change_in_scikit_learns_private_trees_is_named(change, monkeypatch):
    rows = np.random.default_rng(0).normal(size=(300, 3))
    boosted = HistGradientBoostingClassifier(max_iter=10).fit(rows, rows.argmax(axis=1))
    if change == "renamed":
        monkeypatch.delattr(boosted, "_predictors")
    else:
        predict = boosted.predict_proba
        monkeypatch.setattr(boosted, "predict_proba", lambda rows: predict(rows)[:, ::-1])
    with pytest.raises(InputError, match=r"scikit-learn .* --classifier forest"):
        flatten_boosted(boosted, 3)
