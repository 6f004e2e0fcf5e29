import json
from pathlib import Path

import numpy as np
import pytest

import rtstage
from rtstage import InputError
from rtstage.classify.model import BUNDLED, bundled_names, load_model
from tests.helpers import assert_refused, run

FORMAT_1 = Path(__file__).with_name("format-1.npz")


def rewritten(tmp_path, *, arrays=(), **metadata):
    with np.load(FORMAT_1) as archive:
        stored = dict(archive) | dict(arrays)
    header = json.loads(stored["metadata"].tobytes()) | metadata
    stored["metadata"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "model.npz", **stored)
    return tmp_path / "model.npz"


def test_a_format_1_model_still_gives_the_answers_that_it_gave():
    """The fixture and these figures are never made again: they stand for users' files."""
    time_s = np.arange(4 * 30 * 128) / 128
    waves = np.arange(1, 200)[:, None]
    samples = (30 / waves * np.sin(waves * 1.13 * time_s * (1 + time_s / 900) + waves**2)).sum(0)
    found = [
        list(r.probabilities.values()) for r in rtstage.Stager(128, model=FORMAT_1).push(samples)
    ]
    expected = json.loads(FORMAT_1.with_suffix(".json").read_text())
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_model_is_small_carded_and_trained_on_sleep_edf_alone(name):
    model = load_model(name)
    assert (BUNDLED / f"{name}.npz").stat().st_size < 5e6
    assert (BUNDLED / f"{name}.md").is_file()
    assert all(night[:3] in ("SC4", "ST7") for night in model.metadata["training"]["nights"])


def test_a_missing_model_lists_the_bundled_ones():
    with pytest.raises(InputError, match=r"default, forest, knn"):
        load_model("best")


def test_a_newer_model_asks_for_an_upgrade(tmp_path):
    (tmp_path / "night.txt").write_text("1\n2\n" * 2000)
    process = run("stage", tmp_path / "night.txt", "--model", rewritten(tmp_path, format=2))
    assert_refused(process, "format 2", "Upgrade")


@pytest.mark.parametrize(
    "change",
    [
        {"steps": ["context", "oracle"]},
        {"steps": []},
        {"steps": ["context"]},
        {"classes": ["W", "N1"]},
        {"columns": ["dwt_a9_energy"]},
        {"columns": ["dwt_a5_energy"]},
        {"epoch_seconds": 0},
        {"format": None},
        {"arrays": {"0.whiten": np.ones((2, 2))}},
        {"arrays": {"0.axes": np.array(np.nan)}},
        {"arrays": {"0.mix": np.array([{"pickled": True}])}},
    ],
)
def test_a_model_whose_parts_do_not_fit_is_refused(tmp_path, change):
    with pytest.raises(InputError, match=r"model\.npz"):
        load_model(rewritten(tmp_path, **change))


def test_a_cut_or_damaged_file_is_refused(tmp_path):
    whole = FORMAT_1.read_bytes()
    middle = len(whole) // 2
    for content in (
        b"",
        b"text",
        whole[:middle],
        whole[:middle] + bytes(99) + whole[middle + 99 :],
    ):
        (tmp_path / "model.npz").write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            load_model(tmp_path / "model.npz")
