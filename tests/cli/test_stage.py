import shutil
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import rtstage
from rtstage.cli.app import app
from tests.files.support import eeg, write_edf, write_table
from tests.helpers import assert_refused, json_lines, run


@pytest.fixture
def night(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_edf(tmp_path / "night.edf", {"C3": eeg(95, seed=1), "Fp1": eeg(95)})


def stage(*arguments):
    """In this process, where InputError is not yet turned into a status."""
    return CliRunner().invoke(app, ["stage", *arguments], catch_exceptions=False)


def test_results_go_to_stdout_and_what_was_taken_to_stderr(night):
    process = run("stage", night, "--json")
    assert process.returncode == 0
    assert 'channel "Fp1", uV, 100 Hz' in process.stderr
    assert [line | {"latency_ms": 0} for line in json_lines(process.stdout)] == [
        result.to_dict() | {"latency_ms": 0} for result in rtstage.stage(night)
    ]


def test_a_file_that_is_no_recording_gets_one_message(tmp_path):
    (tmp_path / "letter.txt").write_text("Dear colleague\n")
    process = run("stage", tmp_path / "letter.txt")
    assert_refused(process, "letter.txt", "no samples")
    assert len(process.stderr.splitlines()) == 1


def test_one_bad_file_does_not_stop_the_rest(night, tmp_path):
    (tmp_path / "other").mkdir()
    shutil.copy(night, "other")
    sources = ["night.edf", "absent.edf", "other/night.edf"]
    process = run("stage", *sources, "--out", "out", "--format", "txt", "--json")
    assert_refused(process, "absent.edf: No such file", "1 of 3 not staged")
    recordings = [line["recording"] for line in json_lines(process.stdout)]
    assert recordings == ["night.edf"] * 3 + [str(Path("other/night.edf"))] * 3
    stages = [result.stage for result in rtstage.stage(night)]
    assert [path.read_text().split() for path in (tmp_path / "out").iterdir()] == [stages] * 2


def test_plain_lines_follow_the_options(night):
    lines = stage("night.edf", "--channel", "c3", "--classes", "2").stdout.splitlines()
    results = rtstage.stage(night, channel="C3", classes=2)
    assert [line.split()[2] for line in lines] == [result.stage for result in results]


@pytest.mark.parametrize(
    ("arguments", "written"),
    [
        (["--out", "a.CSV"], ["a.CSV"]),
        (["--out", "new/"], ["new/night.stages.csv"]),
        (["--out", "."], ["night.stages.csv"]),
        (
            ["--out", "bids", "--format", "tsv"],
            ["bids/night_desc-rtstage_events.json", "bids/night_desc-rtstage_events.tsv"],
        ),
    ],
)
def test_where_an_export_goes(night, tmp_path, arguments, written):
    assert stage("night.edf", *arguments).stdout == ""
    files = {path for path in tmp_path.rglob("*") if path.is_file()} - {night}
    assert files == {tmp_path / name for name in written}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "./night.edf"], "is an input"),
        (["--out", "a.xlsx"], "must name a format"),
        (["--out", "a.csv", "--format", "edf"], "does not match"),
        (["--format", "csv"], "needs --out"),
        (["b.edf", "--out", "a.csv"], "is a folder"),
        (["b.edf", "--model", "absent"], "no model"),
        (["--channel", "O1"], '0 "C3", 1 "Fp1"'),
    ],
)
def test_a_refusal_leaves_everything_as_it_was(night, tmp_path, arguments, message):
    before = night.read_bytes()
    with pytest.raises(rtstage.InputError, match=message):
        stage("night.edf", *arguments)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize("name", ["off.edf", "off.csv"])
def test_a_dead_channel_gets_the_name_of_a_sound_one(night, tmp_path, caplog, name):
    railed = np.sign(np.sin(np.arange(9500.0))) * 1000
    channels = {"AF7": railed, "AF8": -railed, "TP9": eeg(95)}
    write_edf(tmp_path / "off.edf", channels)
    write_table(tmp_path / "off.csv", "time,AF7,AF8,TP9", np.arange(9500) / 100, *channels.values())
    assert stage(name, "--unit", "uV", "--channel", "AF7").stdout.count("ART") == 3
    assert 'on channel "AF7", but "TP9" is sound. Give --channel "TP9".' in caplog.text
    assert "ART" not in stage(name, "--unit", "uV", "--channel", "TP9").stdout


@pytest.mark.parametrize(("out", "is_told"), [("bids/", True), ("bids/derivatives/x/", False)])
def test_the_bids_name_is_said_to_belong_under_derivatives(night, caplog, out, is_told):
    caplog.set_level("INFO")
    stage("night.edf", "--out", out, "--format", "tsv")
    assert ("only under derivatives/" in caplog.text) == is_told
