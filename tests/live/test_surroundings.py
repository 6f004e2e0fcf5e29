"""Names, pipes and ways to stop, which differ between systems."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import rtstage
from rtstage.files.night_folder.reader import read_night
from tests.helpers import RTSTAGE, run
from tests.live.support import EPOCH, TIMEOUT_S, Headband, nap, unique, write_edf


@pytest.mark.parametrize("stop", ["SIGBREAK", "SIGTERM"] if sys.platform == "win32" else ["SIGHUP"])
def test_ctrl_break_and_a_closed_terminal_end_the_night_with_its_report(live, tmp_path, stop):
    band = Headband(unique("Łódź"))
    program = live(band, out="Łukasz")
    band.send(nap()[: 2 * EPOCH])
    program.wait_for(2)
    program.finish(signal.Signals[stop])
    assert "Staged 2 epochs" in program.notices
    assert band.name in program.notices
    assert band.name in (tmp_path / "Łukasz" / "report.html").read_text("utf-8")


def test_a_reader_that_leaves_is_no_failure_of_the_night(live, tmp_path):
    band, (reader, writer) = Headband(), os.pipe()
    program = live(band, "--epochs", 3, out="night", stdout=writer)
    os.close(writer)
    os.close(reader)
    band.send(nap()[: 3 * EPOCH])
    assert program.finish().notices.count("closed the pipe") == 1
    assert len(read_night(tmp_path / "night").results) == 3


def test_a_reader_that_leaves_a_file_command_gets_no_error(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*RTSTAGE, "stage", write_edf(tmp_path / "nap.edf", nap()), "--json"]
    with os.fdopen(writer, "wb") as pipe:
        process = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, timeout=TIMEOUT_S)
    assert process.returncode == 1
    assert b"Err" not in process.stderr


@pytest.mark.parametrize(("encoding", "shown"), [("", "Łódź"), ("ascii", r"\u0141\xf3d\u017a")])
def test_any_name_can_be_piped(encoding, shown):
    band = Headband(unique("Łódź"))
    process = run("streams", env=os.environ | {"PYTHONIOENCODING": encoding})
    assert band.name.replace("Łódź", shown) in process.stdout


def test_the_private_lsl_configuration_holds_under_any_path(tmp_path):
    """The copy ships the tests' configuration, with a session id to show that it was read."""
    copy = tmp_path / "Łukasz" / "rtstage"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(rtstage.__file__).parent, copy, ignore=ignored)
    own = Path(os.environ["LSLAPICFG"]).read_text("ascii")
    private = own.replace("[lab]", "[lab]\nSessionID = private")
    (copy / "acquire" / "lsl_private.cfg").write_text(private, "ascii")
    script = (
        "from rtstage.acquire import liblsl; "
        "print(liblsl.open_outlet('a', 'a', 'a', source_id='a').get_info().session_id())"
    )
    environment = {key: value for key, value in os.environ.items() if key != "LSLAPICFG"}
    environment["HOME"] = str(tmp_path)
    session = subprocess.check_output(
        [sys.executable, "-c", script], env=environment, cwd=copy.parent
    )
    assert session.strip() == b"private"
