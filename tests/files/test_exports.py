import csv
import json
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from rtstage import InputError
from rtstage.core.arrays import SECOND
from rtstage.core.result import Result
from rtstage.core.stages import CLASSES
from rtstage.files.exports import FORMATS, Staged, export
from rtstage.files.hypnograms.hypnogram import read_hypnogram

START = datetime(2024, 3, 1, 23, 59, 0, 250_000)
STAGES = ["W", "W", "N1", "N2", "ART", "N3", "UNS", "REM"]


def night(stages=STAGES, classes=CLASSES[5], channel="Fp1", start=START):
    shares = dict.fromkeys(classes, 1 / len(classes))
    first = Result(0, 0.0, 30.0, "W", shares, 0.5, ("hum", "muscle"), np.zeros(30, SECOND))
    results = [
        replace(
            first, epoch=n, onset=30.0 * n, stage=stage, time=start and start + timedelta(0, 30 * n)
        )
        for n, stage in enumerate(stages)
    ]
    return Staged(results, channel, "default")


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize("count", CLASSES)
@pytest.mark.parametrize("start", [START, None])
def test_every_export_reads_back(tmp_path, extension, count, start):
    stages = ["UNS", *CLASSES[count], "ART", "W", "W"]
    export(night(stages, CLASSES[count], start=start), tmp_path / f"a.{extension}", inputs=[])
    hypnogram = read_hypnogram(tmp_path / f"a.{extension}")
    assert hypnogram.per_epoch(30, 30 * len(stages), start) == stages


def test_mne_reads_the_annotations(tmp_path):
    import mne

    export(night(), tmp_path / "a.edf", inputs=[])
    annotations = mne.read_annotations(tmp_path / "a.edf")
    assert annotations.onset.tolist() == [0, 60, 90, 120, 150, 180, 210]
    assert annotations.duration.tolist() == [60] + [30] * 6
    assert list(annotations.description[[0, 1, -1]]) == [
        f"Sleep stage {s}" for s in ("W", "N1", "R")
    ]


def test_yasa_reads_the_labels_and_the_tables(tmp_path):
    pd, yasa = pytest.importorskip("pandas"), pytest.importorskip("yasa")
    for name in ("a.txt", "a.csv", "a.tsv"):
        export(night(), tmp_path / name, inputs=[])
    for stages in (
        np.loadtxt(tmp_path / "a.txt", dtype=str),
        pd.read_csv(tmp_path / "a.csv")["stage"].to_numpy(),
        pd.read_csv(tmp_path / "a.tsv", sep="\t")["trial_type"].to_numpy(),
    ):
        assert yasa.Hypnogram(stages).as_int().tolist() == [0, 0, 1, 2, -1, 3, -2, 4]


def test_the_bids_sidecar_describes_every_column_and_level(tmp_path):
    export(night(), tmp_path / "sub-1_events.tsv", inputs=[])
    header = (tmp_path / "sub-1_events.tsv").read_text().splitlines()[0].split("\t")
    sidecar = json.loads((tmp_path / "sub-1_events.json").read_text())
    assert header[:2] == ["onset", "duration"]
    assert list(sidecar) == header
    assert set(sidecar["trial_type"]["Levels"]) == set(STAGES)


@pytest.mark.parametrize("label", ["=1+1", "+A1", "-Fp1", "@x", "1-2", '=a,"b"'])
def test_a_label_stays_text_in_a_spreadsheet(tmp_path, label):
    export(night(channel=label), tmp_path / "a.csv", inputs=[])
    with (tmp_path / "a.csv").open() as file:
        assert {row["channel"] for row in csv.DictReader(file)} == {f"'{label}"}


@pytest.mark.parametrize(("name", "message"), [("a.tsv", "is an input"), ("a.xlsx", ".jsonl")])
def test_a_refusal_writes_nothing(tmp_path, name, message):
    (tmp_path / "a.json").write_text("precious")
    with pytest.raises(InputError, match=message):
        export(night(), tmp_path / name, inputs=[tmp_path / "a.json"])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
