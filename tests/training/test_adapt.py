"""Adapting, and learning from one night, on real recordings."""

import logging
import re
from dataclasses import replace

import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from rtstage import stage
from rtstage.classify.model import load_model
from rtstage.core.stages import CLASSES
from rtstage.features.sets import STANDARD_SETS
from rtstage.training import agreement
from rtstage.training.adapt import adapt_model
from rtstage.training.data.finding import find_nights
from rtstage.training.data.loading import load_tables
from rtstage.training.evaluation.adaptation import tell_gain
from rtstage.training.evaluation.scored import predict, score_night
from rtstage.training.fit import fit_model
from rtstage.training.options import Reading
from rtstage.training.recipes import RECIPES
from tests.training.support import command


@pytest.fixture(scope="module")
def nights(data):
    """Six people's W and N3, and then one whole night."""
    files = find_nights([data / "wake-and-n3", data / "nights"], Reading())
    tables = load_tables(files, sets=STANDARD_SETS, epoch_seconds=30).tables.values()
    return sorted(tables, key=lambda table: table.name == "ucddb018")


def counts(model, table):
    night = score_night(model, table, None)
    return agreement.confusion(night.truth, night.live, 5)


def test_w_and_n3_are_learned_for_a_person_left_out(nights):
    base = load_model("default")
    left_out = [
        counts(adapt_model(base, [t for t in nights if t is not own]), own) for own in nights[:6]
    ]
    assert agreement.kappa(sum(left_out)) >= 0.8


def test_nights_of_only_w_and_n3_cost_a_whole_night_nothing(nights):
    base = load_model("default")
    before, after = (counts(model, nights[6]) for model in (base, adapt_model(base, nights[:6])))
    assert agreement.kappa(after) >= agreement.kappa(before) - 0.02


def test_wake_and_sleep_labels_move_wake_and_leave_the_depth_of_sleep(nights):
    base, night = load_model("default"), nights[6]
    coarse = replace(night, stages=np.where(night.stages == "W", "W", "SLEEP"))
    before, after = (predict(m, nights[0]).evidence for m in (base, adapt_model(base, [coarse])))
    assert np.abs(after[:, 0] - before[:, 0]).max() > 0.1
    depths = [p[:, 1:] / p[:, 1:].sum(axis=1, keepdims=True) for p in (before, after)]
    np.testing.assert_allclose(*depths, atol=1e-4)


def test_a_headband_scored_as_wake_and_sleep_gives_five_stages_and_a_verdict(
    data, tmp_path, caplog
):
    caplog.set_level(logging.INFO, "rtstage")
    recordings = [data / "forehead" / f"tgam{number}.edf" for number in (16, 20, 22, 24)]
    command("train", *recordings, "--adapt", "default", "--out", tmp_path / "mine.npz")
    before, after = map(
        float, re.search(r"(0\.\d+) before adapting, and (0\.\d+)", caplog.text).groups()
    )
    assert ("did not help" in caplog.text) == (after < before + 0.01)
    results = stage(data / "forehead" / "tgam12.edf", model=tmp_path / "mine.npz")
    assert len(results[0].probabilities) == 5
    assert np.mean([result.stage != "W" for result in results]) > 0.9


def test_labels_that_teach_nothing_are_said_not_to_help(nights, caplog):
    shuffled = [
        replace(t, stages=np.random.default_rng(0).permutation(t.stages)) for t in nights[:1]
    ]
    tell_gain(load_model("default"), [*shuffled, nights[6]], seed=0)
    assert "Adapting did not help" in caplog.text


def test_a_model_of_one_night_beats_a_plain_scaled_knn(nights):
    *others, night = nights
    model = fit_model([night], replace(RECIPES["knn"], features=("ar", "hjorth")))
    columns = model.columns
    plain = make_pipeline(StandardScaler(), KNeighborsClassifier())
    plain.fit(night.rows(columns), night.labels(CLASSES[5])[night.usable])
    theirs = sum(
        agreement.confusion(t.labels(CLASSES[5])[t.usable], plain.predict(t.rows(columns)), 5)
        for t in others
    )
    assert agreement.kappa(sum(counts(model, t) for t in others)) > agreement.kappa(theirs)
