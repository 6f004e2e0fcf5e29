"""No failure passes for a success, and no rule acts on old news."""

import json
import os
import signal
import subprocess
import sys
import time
from urllib.request import urlopen

import pytest

from rtstage.report.document import write_document
from rtstage.report.night import night_from_folder
from tests.helpers import json_lines
from tests.live.support import EPOCH, RATE, TIMEOUT_S, Headband, nap, recorded, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit and SIGSTOP")


def test_a_result_that_lay_in_the_buffer_says_so_and_fires_nothing(live, tmp_path):
    band, log = Headband(), tmp_path / "night" / "triggers.jsonl"
    program = live(band, "--on", "W+SLEEP", "--run", "true", "--epochs", 2, out="night")
    band.send(nap()[: 29 * RATE])
    wait_until(lambda: "Recording into" in program.notices)
    time.sleep(0.5)
    program.process.send_signal(signal.SIGSTOP)
    os.waitpid(program.process.pid, os.WUNTRACED)  # its other threads run on for a moment
    band.send(nap()[29 * RATE : 31 * RATE], 29 * RATE)
    time.sleep(4.5)
    program.process.send_signal(signal.SIGCONT)
    program.wait_for(1)
    time.sleep(1.5)  # for it to see that the buffer is empty
    band.send(nap()[31 * RATE : 2 * EPOCH], 31 * RATE)
    late, _ = program.finish().lines
    assert late["latency_ms"] > 3400
    stale, fired = json_lines(log.read_text())[:2]
    assert (stale["event"], stale["epoch"], stale["age_s"] > 3.4) == ("stale", 0, True)
    assert (fired["event"], fired["epoch"]) == ("fired", 1)


def test_a_sped_up_replay_rehearses_its_rules_even_through_a_stall(start, tmp_path):
    rule = "--on", "W+SLEEP", "--run", "true"
    program = start("demo", "--hours", 0.1, "--speed", 200, "--out", "night", *rule)
    program.wait_for(1)
    program.process.send_signal(signal.SIGSTOP)
    time.sleep(3.5)
    program.process.send_signal(signal.SIGCONT)
    program.finish()
    log = json_lines((tmp_path / "night" / "triggers.jsonl").read_text())
    due = [entry["epoch"] for entry in log if entry["event"] in ("fired", "skipped")]
    assert due == list(range(12))


def test_a_disk_that_stays_full_is_told_of_everywhere(live, tmp_path):
    band, folder = Headband(), tmp_path / "night"
    program = live(band, "--epochs", 20, "--web", "--web-port", 0, out=folder)
    program.wait_for("Ready")
    resource = pytest.importorskip("resource")
    limit = 100_000, resource.RLIM_INFINITY
    resource.prlimit(program.process.pid, resource.RLIMIT_FSIZE, limit)
    address = program.notices.split("is at ")[1].split()[0]
    with urlopen(f"{address.rstrip('/')}/events", timeout=TIMEOUT_S) as page:
        band.send(nap()[:-RATE])
        assert any(b"not being saved" in line for line in page)
        band.send(nap()[-RATE:], len(nap()) - RATE)
        last = json.loads(page.read().decode().rpartition("data: ")[2])
    program.finish(status=1)
    words = f"Saved: {len(recorded(folder)) // RATE} of 600 s of signal, and 20 of 20 epochs."
    assert "Recorded in" not in program.notices
    assert words in program.notices
    assert (last["state"], last["problems"][-1]) == ("ended", words)
    write_document(night_from_folder(folder, with_spectra=False), folder / "report.html")
    assert words in (folder / "report.html").read_text("utf-8")


def test_an_exception_while_staging_still_leaves_a_summary_and_a_report(tmp_path):
    script = (
        "from rtstage.cli.app import main; from rtstage.live.summary import Tally\n"
        "count = Tally.count_result\n"
        "Tally.count_result = lambda tally, r: count(tally, r) if r.epoch < 2 else 1 / 0\n"
        "main()"
    )
    band = Headband()
    command = [sys.executable, "-c", script, "live", "--stream", band.name, "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        band.send(nap()[: 3 * EPOCH])
        notices = process.communicate(timeout=TIMEOUT_S)[1]
    assert process.returncode == 1
    assert "Staged 2 epochs" in notices
    assert "ZeroDivisionError" in (tmp_path / "report.html").read_text("utf-8")
