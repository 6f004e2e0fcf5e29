import os
import signal
from dataclasses import replace
from datetime import time

import psutil
import pytest

from rtstage import InputError
from rtstage.core.stages import CLASSES
from rtstage.outputs.triggers import firing
from rtstage.outputs.triggers.firing import Triggers
from rtstage.outputs.triggers.rules import parse_rules
from tests.helpers import json_lines
from tests.live.support import wait_until
from tests.outputs.nights import block, epochs, night_info, result

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the commands are written for sh")


def rule(text, classes=5):
    return parse_rules([text], ["true"], CLASSES[classes])[0]


def started(folder, *pairs, **night):
    triggers = Triggers(parse_rules(pairs[::2], pairs[1::2], CLASSES[5]))
    triggers.start(night_info(folder, **night))
    return triggers


def logged(folder, event):
    path = folder / "triggers.jsonl"
    whole_lines = path.read_text().rpartition("\n")[0] if path.exists() else ""
    return [entry for entry in json_lines(whole_lines) if entry["event"] == event]


def firings_s(folder, text, results, past=None):
    """When the rule fired in this folder, given time for each command to end."""
    triggers = started(folder, text, "true")
    if past is not None:
        triggers.restore(past, epochs("N3"))
    for each in results:
        triggers.result(each)
        wait_until(lambda: len(logged(folder, "ended")) == len(logged(folder, "fired")))
    triggers.close()
    return [entry["onset"] + entry["duration"] for entry in logged(folder, "fired")]


def test_a_rule_is_read_with_all_its_conditions_in_any_case():
    read = rule(" n3 + N2, P=0.8, epochs = 2,cooldown=300,between=23:00-4:30,")
    assert (read.stages, read.min_probability, read.epochs) == (("N2", "N3"), 0.8, 2)
    assert (read.cooldown_s, read.window) == (300, (time(23), time(4, 30)))


@pytest.mark.parametrize(
    ("name", "classes", "stages"),
    [("NREM", 5, "N1 N2 N3"), ("N3", 6, "S3 S4"), ("sleep", 3, "NREM REM"), ("Wake", 2, "W")],
)
def test_a_coarser_name_stands_for_the_stages_within_it(name, classes, stages):
    assert rule(name, classes).stages == tuple(stages.split())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("N4", "W, N1, N2, N3, REM"),
        ("", "not a stage"),
        ("ART", "No rule fires on ART"),
        ("N2,N3", "N2+N3"),
        ("N3,p=80", "from 0 to 1"),
        ("N3,p=nan", "from 0 to 1"),
        ("N3,p=0.5,p=0.6", "twice"),
        ("N3,epochs=0", "whole number"),
        ("N3,epochs=1.5", "whole number"),
        ("N3,cooldown=-1", "seconds"),
        ("N3,between=23:00", "23:00-04:00"),
        ("N3,between=25:00-03:00", "23:00-04:00"),
        ("N3,between=03:00-03:00", "different"),
    ],
)
def test_a_bad_rule_is_refused_with_the_remedy(text, words):
    with pytest.raises(InputError) as refusal:
        rule(text)
    assert words in str(refusal.value)
    assert f'--on "{text}"' in str(refusal.value)


@pytest.mark.parametrize(("on", "run"), [(["N3"], []), ([], ["true"]), (["N3"], [" "])])
def test_each_rule_needs_a_command(on, run):
    with pytest.raises(InputError, match="--run"):
        parse_rules(on, run, CLASSES[5])


@pytest.mark.parametrize(
    ("text", "stages", "expected_s"),
    [
        ("N3", "W N3 N3 ART UNS N3", [60, 90, 180]),
        ("N3,epochs=2", "N3 ART N3 N3 N3 N2 N3", [120, 150]),
        ("N2+N3,epochs=2", "N2 N3 W", [60]),
        ("N3,p=0.9", "N3", [30]),
        ("N3,p=0.91", "N3", []),
        ("N2+N3,p=0.92", "N3", [30]),
        ("N3,cooldown=90", "N3 N3 N3 N3 N3", [30, 120]),
        ("N3,cooldown=inf", "N3 W N3", [30]),
        ("N3,between=23:01-23:02", "N3 N3 N3 N3 N3", [60, 90]),
    ],
)
def test_a_rule_fires_on_each_epoch_that_meets_its_conditions(tmp_path, text, stages, expected_s):
    assert firings_s(tmp_path, text, epochs(stages)) == expected_s


def test_a_window_may_cross_midnight(tmp_path):
    results = [result("N3", 1800 * half_hour) for half_hour in range(1, 6)]
    assert firings_s(tmp_path, "N3,between=23:45-01:00", results) == [3600, 5400]


def test_provisional_results_fire_once_a_stretch_and_never_count_as_epochs(tmp_path):
    stages = {30: "N3", 31: "W", 32: "W", 33: "ART", 34: "W", 35: "W", 60: "W", 61: "N2", 90: "W"}
    results = [result(stage, end_s) for end_s, stage in stages.items()]
    expected = {"W": [31, 34, 60, 90], "W,epochs=1": [60, 90], "W,epochs=2": [90]}
    for text, expected_s in expected.items():
        (tmp_path / text).mkdir()
        assert firings_s(tmp_path / text, text, results) == expected_s


def test_a_resumed_night_fires_on_nothing_from_before_the_outage(tmp_path):
    assert firings_s(tmp_path, "N3", epochs("N3 N3 N3", first=1), past=block(0, 80)) == [120]


def test_a_cool_down_outlasts_a_restart(tmp_path):
    firings_s(tmp_path, "N3,cooldown=90", epochs("N3"))
    assert firings_s(tmp_path, "N3,cooldown=90", epochs("N3 N3 N3", first=1)) == [30, 120]


def test_facts_come_through_the_environment_and_output_stays_off_stdout(tmp_path, capfd):
    name = 'it\'s $(echo run) `echo run`; "band"'
    triggers = started(tmp_path, "REM,p=0.5", "env | grep ^RTSTAGE_", source=name)
    triggers.result(replace(result("REM", 65), flags=("hum", "muscle")))
    triggers.close()
    out, err = capfd.readouterr()
    expected = {
        "STAGE": "REM",
        "PROBABILITY": "0.900000",
        "EPOCH": "2",
        "ONSET": "35.0",
        "DURATION": "30.0",
        "TIME": "2025-03-04T23:01:05+05:30",
        "PROVISIONAL": "1",
        "QUALITY": "1.0",
        "FLAGS": "hum,muscle",
        "RULE": "REM,p=0.5",
        "SOURCE": name,
        "CHANNEL": "Fpz",
        "NIGHT": tmp_path.resolve(),
    }
    assert {f"RTSTAGE_{key}={value}" for key, value in expected.items()} <= set(err.splitlines())
    assert out == ""


def test_a_hung_command_blocks_nothing_never_piles_up_and_ends_with_the_night(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(firing, "_GRACE_S", 0.2)
    pids = tmp_path / "pids"
    hung = f"trap '' TERM; sleep 600 & echo $! >> '{pids}'; wait"
    triggers = started(tmp_path, "N3", hung, "N3,epochs=3", "exit 3")
    for each in epochs("N3 N3 N3"):
        triggers.result(each)
    assert wait_until(lambda: logged(tmp_path, "ended"))[0]["status"] == 3
    assert [entry["epoch"] for entry in logged(tmp_path, "skipped")] == [1, 2]
    (pid,) = wait_until(lambda: pids.exists() and pids.read_text().split())
    triggers.close()
    assert wait_until(lambda: logged(tmp_path, "stopped"))[0]["status"] == -signal.SIGKILL
    wait_until(lambda: not is_running(int(pid)))


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("is_recorded", [False, True])
def test_a_rule_fires_where_no_log_can_be_kept(tmp_path, is_recorded):
    (tmp_path / "triggers.jsonl").mkdir()
    triggers = started(tmp_path if is_recorded else None, "N3", f"touch '{tmp_path}/fired'")
    triggers.result(result("N3", 30))
    triggers.close()
    assert (tmp_path / "fired").exists()
