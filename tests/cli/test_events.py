import json

import pytest
from typer.testing import CliRunner

from rtstage.cli.app import app
from rtstage.events.staged import EVENT_TYPES
from tests.helpers import assert_refused, json_lines, run
from tests.training.support import STAGES, write_night


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    return write_night(tmp_path_factory.mktemp("events"), "night")


def printed(*arguments):
    outcome = CliRunner().invoke(app, ["events", *map(str, arguments)], catch_exceptions=False)
    assert outcome.exit_code == 0
    return outcome.stdout


def test_events_are_listed_in_order_and_by_default_only_where_they_fit(night):
    process = run("events", night, "--json")
    kept, every = json_lines(process.stdout), json_lines(printed(night, "--json", "--all"))
    assert process.returncode == 0
    assert f"Left out {len(every) - len(kept)} " in process.stderr
    assert all(event in every for event in kept)
    assert [event["onset"] for event in every] == sorted(event["onset"] for event in every)
    assert (
        {"spindle", "slow_wave", "eye_movement"}
        <= {event["type"] for event in kept}
        <= {*EVENT_TYPES}
    )
    assert {event["stage"] for event in kept if event["type"] == "spindle"} <= {"N1", "N2", "N3"}
    assert len(printed(night).splitlines()) == len(kept)


def test_shares_gives_a_line_an_epoch(night):
    shares = [json.loads(line) for line in printed(night, "--shares", "--json").splitlines()]
    by_stage = {stage: [] for stage in STAGES}
    for stage, line in zip(STAGES, shares, strict=True):
        by_stage[stage].append(line["slow_wave_share"])
    assert min(by_stage["N3"]) > max(by_stage["REM"])
    assert len(printed(night, "--shares").splitlines()) == len(STAGES)


def test_a_missing_file_is_refused(tmp_path):
    assert_refused(run("events", tmp_path / "absent.edf"), "absent.edf", "No such file")
