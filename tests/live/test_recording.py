"""Nothing that happens to the process or its outputs loses the night."""

import json
import os
import signal
import sys
import threading
from datetime import datetime

import edfio
import mne
import numpy as np
import pytest

import rtstage
from rtstage.files.night_folder.reader import read_night
from tests.helpers import assert_refused, run
from tests.live.support import EPOCH, RATE, Headband, nap, offline, recorded, stages, wait_until


def epochs_in(folder):
    path = folder / "epochs.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


def test_a_killed_night_opens_and_resumes_with_the_outage_as_a_gap(live, start, tmp_path):
    band, folder = Headband(), tmp_path / "night"
    first = live(band, "--classes", 4, out=folder)
    sent = 8 * EPOCH + 10 * RATE + 100
    band.send(nap()[:sent])
    wait_until(lambda: epochs_in(folder) == 8 and len(recorded(folder)) > sent - RATE)
    first.kill()

    assert edfio.read_bdf(folder / "eeg.bdf").duration == 250
    assert mne.io.read_raw_bdf(folder / "eeg.bdf", verbose="warning").n_times == 250 * RATE
    assert_refused(run("live", "--resume", folder, "--classes", 3), "classes")

    band.vanish()
    band = Headband(band.name)
    second = start("live", "--resume", folder, "--json", "--epochs", 12)
    band.send(nap()[11 * EPOCH :], 11 * EPOCH)
    second.finish()
    expected = nap().copy()
    expected[250 * RATE : 11 * EPOCH] = np.nan
    uninterrupted = rtstage.Stager(RATE, classes=4).push(expected)
    results = read_night(folder).results
    assert [result.epoch for result in results] == list(range(20))
    assert stages(first.lines + second.lines) == [result.stage for result in uninterrupted]
    assert results[-1].probabilities == pytest.approx(uninterrupted[-1].probabilities, abs=0.03)
    np.testing.assert_allclose(recorded(folder), expected, atol=0.02)


def test_resuming_in_real_time_takes_the_outage_from_the_clock(live, tmp_path):
    band, folder = Headband(), tmp_path / "night"
    first = live(band, out=folder)
    band.send(nap()[: 4 * RATE])
    first.wait_for("Recording into")
    assert "one epoch needs 30 s" in first.interrupt().notices
    metadata = json.loads((folder / "night.json").read_text())
    started = datetime.fromtimestamp(datetime.now().timestamp() - 100).astimezone()
    (folder / "night.json").write_text(json.dumps(metadata | {"started": started.isoformat()}))

    band.vanish()
    band = Headband(band.name)
    second = live(band, "--resume", out=folder)
    band.send(nap()[: 3 * RATE])
    second.wait_for(3)
    assert stages(second.lines)[:3] == ["UNS"] * 3


def test_a_pipe_that_nobody_reads_holds_up_neither_the_recording_nor_the_exit(live, tmp_path):
    band, (reader, writer) = Headband(), os.pipe()
    stuffing = b"x" * 2**20  # more than a pipe holds
    (filler := threading.Thread(target=os.write, args=(writer, stuffing), daemon=True)).start()
    program = live(band, out="night", stdout=writer, stderr=writer)
    band.send(nap())
    wait_until(lambda: epochs_in(tmp_path / "night") == 20)
    program.finish(signal.SIGTERM, status=1)
    assert "standard output got stuck" in (tmp_path / "night" / "report.html").read_text("utf-8")
    assert len(recorded(tmp_path / "night")) == len(nap())
    unread = len(stuffing)
    while unread > 0:
        unread -= len(os.read(reader, unread))
    filler.join()
    os.close(reader)
    os.close(writer)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_closed_pipe_and_a_full_disk_are_reported_and_cost_nothing(live, tmp_path):
    import resource

    band, (reader, writer), unlimited = Headband(), os.pipe(), resource.RLIM_INFINITY
    program = live(band, "--epochs", 20, out="night", stdout=writer)
    os.close(writer)
    program.wait_for("Ready")
    resource.prlimit(program.process.pid, resource.RLIMIT_FSIZE, (100_000, unlimited))
    band.send(nap()[: 10 * EPOCH])
    with os.fdopen(reader) as pipe:
        assert [json.loads(pipe.readline())["epoch"] for _ in range(10)] == list(range(10))
    program.wait_for("The recording failed")
    resource.prlimit(program.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    band.send(nap()[10 * EPOCH :], 10 * EPOCH)
    assert program.finish().notices.count("closed the pipe") == 1
    assert [result.stage for result in read_night(tmp_path / "night").results] == offline(nap())
    np.testing.assert_allclose(recorded(tmp_path / "night"), nap(), atol=0.02)
