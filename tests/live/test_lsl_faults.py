"""What goes wrong between a headband and rtstage, through real LSL."""

import json
import signal
import time

import numpy as np
import pylsl
import pytest

from tests.live.support import (
    EPOCH,
    RATE,
    Headband,
    agreement,
    nap,
    offline,
    recorded,
    stages,
    unique,
)


def test_lost_and_repeated_packets_are_counted_and_the_epochs_stay_on_the_clock(live, tmp_path):
    band, expected = Headband(), nap().copy()
    program = live(band, "--epochs", 20, out="night")
    lost = np.random.default_rng(0).random(len(expected) // 12) < 0.02
    lost[[0, 100, 200, -1]] = False
    for packet, first in enumerate(range(0, len(expected), 12)):
        for _ in range(0 if lost[packet] else 2 if packet in (100, 200) else 1):
            band.send(nap()[first : first + 12], first)
    band.send(nap()[:EPOCH], len(expected))
    program.finish()

    expected[np.repeat(lost, 12)] = np.nan
    assert np.array_equal(np.isnan(recorded(tmp_path / "night")), np.isnan(expected))
    assert [line["onset"] for line in program.lines] == list(range(0, 600, 30))
    assert agreement(stages(program.lines), offline(nap())) >= 0.95
    assert all(0.9 < line["quality"] < 1 for line in program.lines)
    assert f"{12 * lost.sum()} samples" in program.notices
    assert "24 duplicate samples dropped" in program.notices


def test_unix_stamps_that_jitter_bunch_swap_and_step_invent_nothing(live):
    band, random = Headband(), np.random.default_rng(0)
    program = live(band, "--epochs", 20)
    stamps = (time.time() + np.arange(len(nap())) / RATE).reshape(-1, 12)
    stamps[:3000] += random.uniform(-0.02, 0.02, (3000, 1))
    stamps[3000:6000] = stamps[3000:6000, -1:]
    stamps[[7000, 7001]] = stamps[[7001, 7000]]
    stamps[8000:] -= 3000
    stamps[10_000:] += 1e7
    for samples, packet_stamps in zip(nap().reshape(-1, 12), stamps, strict=True):
        band.push(samples, packet_stamps)
    program.finish()
    assert stages(program.lines) == offline(nap())
    assert "missing" not in program.notices
    assert "--rate" not in program.notices


def test_a_fast_sender_with_default_stamps_loses_nothing_in_a_pause(live):
    band = Headband()
    program = live(band, "--epochs", 20)
    for number, samples in enumerate(nap().reshape(-1, 64)):
        band.push(samples)
        if number % 1000 == 500:
            time.sleep(0.4)
    program.finish()
    assert stages(program.lines) == offline(nap())
    assert "missing" not in program.notices
    assert "--rate" not in program.notices


def test_clock_times_follow_a_drifting_sender(live):
    band, true_rate_hz = Headband(rate_hz=RATE), 257.5  # as much in 10 minutes as 256.03 in 8 h
    program = live(band, "--epochs", 20)
    for first in range(0, len(nap()), 256):
        band.push(nap()[first : first + 256], 1000 + np.arange(first, first + 256) / true_rate_hz)
    times = np.array([line["time"][:-6] for line in program.finish().lines], "datetime64[ms]")
    elapsed_s = (times - times[0]).astype(float) / 1000
    assert elapsed_s == pytest.approx(np.arange(20) * EPOCH / true_rate_hz, abs=0.5)
    assert "Warning: band" not in program.notices


def test_a_wrong_rate_is_reported(live):
    band, sent = Headband(rate_hz=256), 250
    program = live(band)
    for first in range(0, 60 * sent, sent):
        band.push(nap()[first : first + sent], 1000 + np.arange(first, first + sent) / sent)
        time.sleep(0.005)
    program.wait_for(f"--rate {sent}")
    assert "missing" not in program.interrupt().notices
    assert f"--rate {sent}" in program.notices.partition("Staged")[2]


def test_a_silent_source_gives_a_warning_and_uns_on_time_and_then_resumes(live):
    band, samples = Headband(), nap()[: 3 * EPOCH].copy()
    samples[3 * RATE : 21 * RATE] = np.nan
    program = live(band)
    band.send(samples[: 21 * RATE])
    for first in range(21 * RATE, 28 * RATE, RATE // 4):  # settle into real time
        time.sleep(0.25)
        band.send(samples[first : first + RATE // 4], first)
    program.wait_for("is silent")
    program.wait_for(1)
    band.send(samples[28 * RATE :], 28 * RATE)
    program.wait_for(3)
    assert stages(program.interrupt().lines) == ["UNS", "W", "W"]
    assert "is back" in program.notices
    assert "512 samples dropped for coming after their epoch" in program.notices


def test_a_source_that_vanishes_is_picked_up_with_the_same_or_a_new_source_id(live, tmp_path):
    name, source_id = unique(), unique()
    band = Headband(name, source_id=source_id)
    program = live(band, out="night")
    for visit, next_id in enumerate([source_id, unique(), None], 1):
        printed = len(program.printed)
        band.send(nap()[: 2 * EPOCH], origin_s=pylsl.local_clock())
        program.wait_for(printed + 2)
        band.vanish()
        program.wait_for(lambda: program.notices.count("Lost") == visit)  # noqa: B023
        band = Headband(name, source_id=next_id) if next_id else None
    program.finish(signal.SIGTERM)
    kept = (tmp_path / "night" / "epochs.jsonl").read_text().splitlines()
    assert [json.loads(line) for line in kept] == program.lines
    assert [line["epoch"] for line in program.lines] == list(range(len(kept)))
    assert "missing in 2 gaps; 2 reconnections" in program.notices


@pytest.mark.parametrize(
    ("band_options", "factor", "notice"),
    [
        ({"labels": ("", ""), "dtype": "int16", "kind": "EXG"}, 1, 'channel "0", uV'),
        ({"labels": ("TP9", "AF7"), "unit": "0", "kind": "eeg"}, 1e-6, 'channel "AF7", V'),
        ({"labels": ("Fpz",), "unit": "mV", "dtype": "int32"}, 1, "taking uV. If that"),
    ],
    ids=["bare int16", "volts", "wrong unit"],
)
def test_streams_as_they_come_give_the_same_stages(live, band_options, factor, notice):
    band = Headband(unique("Ann's"), **band_options)
    program = live(band, "--epochs", 20)
    band.send(np.tile((nap() * factor)[:, None], len(band_options["labels"])))
    assert agreement(stages(program.finish().lines), offline(nap())) >= 0.95
    assert notice in program.notices
