import logging
import os
import shutil
from datetime import time

import edfio
import joblib
import numpy as np
import pytest

from rtstage import InputError
from rtstage.files.tables import write_feature_table
from rtstage.training.data import cache
from rtstage.training.data.finding import find_nights
from rtstage.training.data.loading import load_tables
from rtstage.training.options import Reading
from tests.files.support import eeg, write_edf
from tests.training.support import STAGES, samples, write_night, write_tables


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.setenv("RTSTAGE_CACHE", str(tmp_path / ".cache"))
    return tmp_path / ".cache/tables"


def load(*paths, epoch_seconds=30, **options):
    nights = find_nights(paths, Reading(**options))
    with joblib.parallel_config("sequential"):
        loaded = load_tables(
            nights, sets=("hjorth",), epoch_seconds=epoch_seconds, check=lambda table: None
        )
    return list(loaded.tables.values())


def test_a_cached_night_is_not_extracted_again_and_repeats_its_notices(tmp_path, stored, caplog):
    write_night(tmp_path, "a")
    (first,) = load(tmp_path)
    written = {path: path.stat().st_ino for path in stored.iterdir()}
    with caplog.at_level(logging.INFO, "rtstage"):
        (second,) = load(tmp_path)
    assert written == {path: path.stat().st_ino for path in stored.iterdir()} != {}
    np.testing.assert_array_equal(first.features, second.features)
    assert second.stages.tolist() == STAGES
    assert 'Taking channel "Fpz"' in caplog.text


def test_no_change_of_file_option_or_code_gives_a_stale_table(tmp_path, stored, monkeypatch):
    path = write_night(tmp_path, "a")
    (first,) = load(tmp_path)
    assert load(tmp_path, scale=2)[0].features[0, 0] == pytest.approx(4 * first.features[0, 0])
    assert len(load(tmp_path, epoch_seconds=10)[0].stages) == 3 * len(STAGES)

    before = path.stat()
    write_night(tmp_path, "a", seed=1)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert load(tmp_path)[0].features[0, 0] != first.features[0, 0]
    write_night(tmp_path, "a", seed=1, lines=STAGES[::-1])
    assert load(tmp_path)[0].stages.tolist() == STAGES[::-1]

    count = len(list(stored.iterdir()))
    monkeypatch.setattr(cache, "_code_digest", lambda: "another version")
    load(tmp_path)
    assert len(list(stored.iterdir())) > count


def test_a_damaged_or_unwritable_cache_costs_only_time(tmp_path, stored, monkeypatch, caplog):
    path = write_night(tmp_path, "a")
    load(path)
    next(stored.glob("*.npz")).write_bytes(b"PK")
    assert load(path)[0].stages.tolist() == STAGES
    monkeypatch.setenv("RTSTAGE_CACHE", str(path))
    assert load(path)[0].stages.tolist() == STAGES
    assert "not cached" in caplog.text


def test_bad_nights_are_reported_and_skipped(tmp_path, caplog):
    write_night(tmp_path, "good")
    write_night(tmp_path, "cut").write_bytes(b"0       cut short")
    write_night(tmp_path, "lone", lines=None)
    write_night(tmp_path, "blank", lines=["?"] * len(STAGES))
    assert [table.name for table in load(tmp_path)] == ["good"]
    assert all(f"Skipping {name}." in caplog.text for name in ("cut", "lone", "blank"))
    with pytest.raises(InputError, match="None of the 2 nights"):
        load(tmp_path / "cut.edf", tmp_path / "lone.edf")


def test_a_lone_file_is_refused_for_what_is_really_wrong(tmp_path):
    with pytest.raises(InputError, match="No hypnogram goes with it"):
        load(write_night(tmp_path, "lone", lines=None))
    (tmp_path / "list.csv").touch()
    with pytest.raises(InputError, match="empty"):
        load(tmp_path / "list.csv")


def test_a_copy_of_a_night_and_its_own_table_count_once(tmp_path):
    write_night(tmp_path, "a")
    write_feature_table(load(tmp_path)[0], tmp_path / "table.npz")
    write_night(tmp_path, "copy")
    write_night(tmp_path, "other", seed=1)
    assert [table.name for table in load(tmp_path)] == ["a", "other"]


def test_sleep_edf_keeps_half_an_hour_of_wake_either_side(tmp_path):
    write_edf(tmp_path / "SC4001E0-PSG.edf", {"EEG Fpz-Cz": np.tile(samples(0), 4)})
    scores = [(0, 2100, "W"), (2100, 300, "4"), (2400, 2400, "W"), (4800, 9000, "?")]
    annotations = [edfio.EdfAnnotation(*times, f"Sleep stage {name}") for *times, name in scores]
    edfio.Edf([], annotations=annotations).write(tmp_path / "SC4001EC-Hypnogram.edf")
    for (table,) in load(tmp_path), load(tmp_path):  # extracted, then cached
        assert table.stages.tolist() == ["W"] * 60 + ["S4"] * 10 + ["W"] * 60
        assert table.first_epoch == 10


def test_the_real_boas_side_files_give_the_scorers_stages(tmp_path, data):
    shutil.copytree(data / "hypnograms/boas", tmp_path / "sub-1/eeg", copy_function=shutil.copyfile)
    (tmp_path / "sub-1/eeg").chmod(0o755)
    (tmp_path / "sub-1/eeg/participants.tsv").rename(tmp_path / "participants.tsv")
    write_edf(tmp_path / "sub-1/eeg/sub-1_task-Sleep_acq-headband_eeg.edf", {"HB_1": eeg(300)})
    (table,) = load(tmp_path)
    assert (table.subject, table.stages.tolist()) == ("pid-89", ["N3"] * 10)


def test_the_grouping_is_printed_and_a_manifest_overrules_it(tmp_path, caplog):
    for seed, name in enumerate(["ann_1", "ann_2", "bob"]):
        write_night(tmp_path, name, seed)
    with caplog.at_level(logging.INFO, "rtstage"):
        assert [table.subject for table in load(tmp_path)] == ["ann", "ann", "bob"]
    assert "People: ann (ann_1, ann_2); one night each: bob." in caplog.messages
    assert "manifest" in caplog.messages[-1]

    caplog.clear()
    (tmp_path / "manifest.csv").write_text("recording,subject\nann_1.edf,ann_1\nann_2.edf,ann_2")
    assert [table.subject for table in load(tmp_path)] == ["ann_1", "ann_2"]
    assert "manifest" not in caplog.text


def test_tables_that_name_no_person_are_grouped_as_recordings_are(tmp_path):
    write_tables(tmp_path, "P01N1", "P01N2", "a_1")
    (tmp_path / "night0.npz").rename(tmp_path / "P01N1.npz")
    (tmp_path / "night1.npz").rename(tmp_path / "P01N2.npz")
    assert [table.subject for table in load(tmp_path)] == ["P01", "P01", "a_1"]


def test_clock_times_align_with_a_recording_whose_date_is_withheld(tmp_path):
    write_edf(tmp_path / "a.edf", {"Fpz": eeg(120)}, starttime=time(23, 59))
    (tmp_path / "a.hypnogram.txt").write_text("time,stage\n23:59:30,W\n00:00:00,N1\n00:00:30,N2")
    assert load(tmp_path)[0].stages.tolist() == ["UNS", "W", "N1", "N2"]


def test_the_cache_drops_what_was_used_longest_ago(tmp_path, stored, monkeypatch):
    nights = [write_night(tmp_path, name) for name in "abc"]
    entries = []
    for age, night in enumerate(nights[:2]):
        load(night)
        (entry,) = set(stored.glob("*.npz")) - set(entries)
        os.utime(entry, (age, age))
        entries.append(entry)
    (stored / "mine.npz").write_bytes(bytes(100_000))
    monkeypatch.setattr(cache, "LARGEST_BYTES", 2.5 * entry.stat().st_size)
    load(nights[0], nights[2])
    assert [entry.exists() for entry in entries] == [True, False]
    assert len(list(stored.iterdir())) == 5
