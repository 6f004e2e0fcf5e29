import copy
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import rtstage
from rtstage.classify.model import load_model
from rtstage.core.options import SignalOptions
from rtstage.core.stages import CLASSES
from rtstage.files.hypnograms.hypnogram import Hypnogram
from rtstage.files.recordings.memory_signal import array_signal
from rtstage.files.recordings.recording import Recording
from rtstage.training.data.extract import extract_table
from rtstage.training.evaluation.scored import predict
from rtstage.training.fit import fit_model
from rtstage.training.recipes import CLASSIFIERS, RECIPES, Recipe
from tests.live.support import Program, unique
from tests.training import support
from tests.training.support import RATE, STAGES, samples

PUBLISHED = [name for name in RECIPES if not RECIPES[name].context]
SETS = (*dict.fromkeys(s for name in PUBLISHED for s in RECIPES[name].features), "events")


@pytest.fixture(autouse=True)
def _extras(request):
    if "gaussian-hmm" in request.node.name:
        pytest.importorskip("hmmlearn")


def extract(samples_uv, stages, sets=SETS, epoch_seconds=30):
    spans = [(30 * epoch, 30 * epoch + 30, stage) for epoch, stage in enumerate(stages)]
    return extract_table(
        Recording(Path("night"), array_signal(samples_uv, None, RATE), SignalOptions(unit="uV")),
        sets=sets,
        epoch_seconds=epoch_seconds,
        hypnogram=Hypnogram(Path("stages"), spans, timed=True),
    )


@cache
def table(seed):
    return extract(samples(seed), STAGES)


def saved(model, path):
    with path.open("wb") as file:
        model.write(file)
    return path


def probabilities(results):
    return np.array([list(result.probabilities.values()) for result in results])


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_recipe_learns_from_raw_eeg_and_stages_pushed_samples_from_its_file(name, tmp_path):
    model = fit_model([table(0), table(1)], RECIPES[name])
    expected = predict(model, table(2)).probabilities
    if name != "instfreq-rules":  # which learns nothing
        assert np.mean(expected.argmax(axis=1) == table(2).labels(CLASSES[5])) > 0.45

    stager = rtstage.Stager(RATE, model=saved(model, tmp_path / "model.npz"), hop=20)
    pieces = np.array_split(samples(2)[: 16 * 30 * RATE], 37)
    results = [result for piece in pieces[:20] for result in stager.push(piece)]
    stager = copy.deepcopy(stager)
    results += [result for piece in pieces[20:] for result in stager.push(piece)]
    final = [result for result in results if not result.provisional]
    assert len(results) == 31
    np.testing.assert_allclose(probabilities(final), expected[:16], atol=1e-4)
    assert all((result.patterns is not None) == (name == "ar-profile") for result in results)


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.parametrize("classes", [2, 6])
def test_a_recipe_works_with_other_classes_some_of_them_absent(name, classes):
    stages = np.array([{"N1": "UNS", "N2": "S2", "N3": "S4"}.get(s, s) for s in STAGES])
    model = fit_model([replace(table(0), stages=stages)], RECIPES[name], class_count=classes)
    answers = predict(model, table(1)).probabilities
    assert answers.shape == (len(STAGES), classes)
    assert answers.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("classifier", [name for name in CLASSIFIERS if name != "boosted"])
@pytest.mark.parametrize(("context", "smoother"), [(True, "median"), (False, "forward")])
def test_parts_can_be_mixed(classifier, context, smoother):
    recipe = Recipe(("events", "instfreq", "details"), classifier, context, (), smoother)
    answers = predict(fit_model([table(0)], recipe), table(1)).probabilities
    assert answers.sum(axis=1) == pytest.approx(1)
    assert len(set(answers.argmax(axis=1))) > 1


def test_ar_profile_names_each_second_in_its_place(tmp_path):
    rng = np.random.default_rng(0)

    def rhythm(hz, seconds):
        time_s = np.arange(seconds * RATE) / RATE
        swell = 1 + 0.3 * np.sin(time_s)  # a steady tone would be ART
        return swell * (30 * np.sin(2 * np.pi * hz * time_s) + rng.normal(0, 8, len(time_s)))

    rhythms_hz = {"W": 10, "N1": 6, "N2": 13.5, "N3": 2}
    night = np.concatenate([rhythm(hz, 120) for hz in rhythms_hz.values()])
    training = extract(night, np.repeat(list(rhythms_hz), 4).tolist(), ["persecond"], 20)
    model = load_model(saved(fit_model([training], RECIPES["ar-profile"]), tmp_path / "m.npz"))

    epoch = np.concatenate([np.full(4 * RATE, np.nan), *(rhythm(f, 4) for f in (10, 6, 13.5, 2))])
    (result,) = rtstage.Stager(RATE, model=model).push(epoch)
    names = [set(result.patterns[at + 1 : at + 4]) - {"none"} for at in range(0, 20, 4)]
    assert names == [set(), {"alpha"}, {"theta"}, {"spindle"}, {"delta"}]
    assert len(result.to_dict()["patterns"]) == 20


def test_a_recipe_is_refused_on_tables_that_lack_its_features():
    with pytest.raises(rtstage.InputError, match="modwt"):
        fit_model([support.table(0)], RECIPES["modwt-svm"])


def test_a_recipe_stages_a_replayed_stream(tmp_path):
    recipe = replace(RECIPES["modwt-svm"], transforms=("patterns", "towards-normal", "mrmr"))
    recipe = replace(recipe, features=(*recipe.features, "persecond", "events"))
    model = saved(fit_model([table(0)], recipe), tmp_path / "model.npz")
    night, stream = support.write_night(tmp_path, "night", seed=1), unique()
    replay = Program("replay", night, "--stream", stream, "--speed", 500)
    live = Program(
        "live", "--stream", stream, "--model", model, "--epochs", 20, "--json", "--no-record"
    )
    try:
        lines = live.finish().lines
    finally:
        live.kill()
        replay.kill()
    offline = rtstage.stage(night, model=model)[:20]
    assert [line["stage"] for line in lines] == [result.stage for result in offline]
    assert all(len(line["patterns"]) == 30 for line in lines)


def test_the_default_model_and_the_event_detector_load_none_of_it():
    script = (
        "import sys, rtstage, rtstage.events.detector as events;"
        "rtstage.Stager(100); events.EventDetector(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy.signal", "pywt", "sklearn", "hmmlearn", "rtstage.published"} & {*loaded}
