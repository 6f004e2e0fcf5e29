import sys
from dataclasses import replace
from datetime import time

import pytest

from rtstage import InputError
from rtstage.acquire.source import clock_s
from rtstage.core.stages import CLASSES
from rtstage.outputs.rules import parse_rules
from rtstage.outputs.triggers import firing
from rtstage.outputs.triggers.firing import Triggers
from tests.live.support import wait_until
from tests.outputs.commands import NOTHING, logged, pids, python, running, stubborn
from tests.outputs.nights import block, epochs, night_info, result


def rule(text, classes=5):
    return parse_rules([text], [NOTHING], CLASSES[classes])[0]


def started(folder, *pairs, **night):
    triggers = Triggers(parse_rules(pairs[::2], pairs[1::2], CLASSES[5]))
    triggers.start(night_info(folder, **night))
    return triggers


def firings_s(folder, text, results, past=None):
    """When the rule fired in this folder, given time for each command to end."""
    triggers = started(folder, text, NOTHING)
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
        ("N3+ART", "a rule of their own"),
        ("ART+UNS,p=0.5", "no probability"),
        ("N3,hold=no", "hold alone"),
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


@pytest.mark.parametrize(("on", "run"), [(["N3"], []), ([], [NOTHING]), (["N3"], [" "])])
def test_each_rule_needs_a_command(on, run):
    with pytest.raises(InputError, match="--run"):
        parse_rules(on, run, CLASSES[5])


@pytest.mark.parametrize(
    ("text", "stages", "expected_s"),
    [
        ("N3", "W N3 N3 ART UNS N3", [60, 90, 180]),
        ("N3,epochs=2", "N3 ART N3 N3 N3 N2 N3", [120, 150]),
        ("N2+N3,epochs=2", "N2 N3 W", [60]),
        ("ART+UNS,epochs=2", "ART N3 ART UNS UNS W", [120, 150]),
        ("uns", "ART UNS N3", [60]),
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


def test_an_epoch_of_silence_is_fresh_news_however_old_the_last_sample(tmp_path):
    silent = [replace(each, measured_s=clock_s() - 100) for each in epochs("UNS ART UNS")]
    silent[2] = replace(silent[2], latency_ms=20_000)
    assert firings_s(tmp_path, "ART+UNS", silent) == [30]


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
    show = python(tmp_path, "import os\nfor pair in os.environ.items(): print(*pair, sep='=')")
    triggers = started(tmp_path, "REM,p=0.5", show, source=name)
    triggers.result(replace(result("REM", 65), flags=("hum", "muscle")))
    wait_until(lambda: logged(tmp_path, "ended"))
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


def test_the_shell_is_the_systems_own(tmp_path, capfd):
    command = "echo at %RTSTAGE_STAGE%" if sys.platform == "win32" else 'echo at "$RTSTAGE_STAGE"'
    triggers = started(tmp_path, "N2", command)
    triggers.result(result("N2", 30))
    wait_until(lambda: logged(tmp_path, "ended"))
    assert capfd.readouterr().err.split() == ["at", "N2"]


def test_a_hung_command_blocks_nothing_never_piles_up_and_ends_with_the_night(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(firing, "_GRACE_S", 0.2)
    triggers = started(tmp_path, "N3", stubborn(tmp_path), "N3,epochs=3", "exit 3")
    for each in epochs("N3 N3 N3"):
        triggers.result(each)
    assert wait_until(lambda: logged(tmp_path, "ended"))[0]["status"] == 3
    assert [entry["epoch"] for entry in logged(tmp_path, "skipped")] == [1, 2]
    wait_until(lambda: len(pids(tmp_path)) == 2)
    triggers.close()
    (stopped,) = wait_until(lambda: logged(tmp_path, "stopped"))
    assert stopped["reason"] == "end" and stopped["status"]
    wait_until(lambda: not running(tmp_path))


@pytest.mark.parametrize("is_recorded", [False, True])
def test_a_rule_fires_where_no_log_can_be_kept(tmp_path, is_recorded):
    (tmp_path / "triggers.jsonl").mkdir()
    triggers = started(tmp_path if is_recorded else None, "N3", f'echo > "{tmp_path / "fired"}"')
    triggers.result(result("N3", 30))
    triggers.close()
    assert (tmp_path / "fired").exists()
