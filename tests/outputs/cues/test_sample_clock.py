import numpy as np
import pytest

from rtstage.outputs.cues.sample_clock import SampleClock

PACKET_S = 12 / 256
ENDS_S = np.arange(1, 1280) * PACKET_S


def follow(arrivals_s):
    """After each packet: how much too late its end is taken to be, and whether it runs ahead."""
    clock, errors_s, ahead = SampleClock(), [], []
    for end_s, arrival_s in zip(ENDS_S, 500 + np.maximum.accumulate(arrivals_s), strict=True):
        clock.note(end_s - PACKET_S, end_s, arrival_s)
        errors_s.append((clock.arrival_s(end_s) or np.nan) - 500 - end_s)
        ahead.append(clock.runs_ahead)
    return np.array(errors_s), np.array(ahead)


@pytest.mark.parametrize("pace", [1, 0.9998, 1.0002])
def test_it_sees_through_jitter_and_follows_drift(pace):
    delays_s = np.random.default_rng(0).exponential(0.015, len(ENDS_S))
    errors_s, ahead = follow(pace * ENDS_S + delays_s)
    assert np.abs(errors_s - (pace - 1) * ENDS_S)[100:].max() < 0.002
    assert not ahead.any()


@pytest.mark.parametrize("speed", [1.5, 3, 1000])
def test_a_backlog_is_neither_fresh_nor_a_recording(speed):
    catching_up_s = np.where(ENDS_S > 10, 20 + (ENDS_S - 10) / speed, 0)
    errors_s, ahead = follow(np.maximum(ENDS_S, catching_up_s))
    assert np.nanmax(np.abs(errors_s)) < 0.001
    assert np.isfinite(errors_s[ENDS_S > 45]).all() and not ahead.any()


def test_a_recording_runs_ahead_until_it_slows_to_real_time():
    errors_s, ahead = follow(np.maximum(ENDS_S / 100, ENDS_S - 39.6))
    assert ahead[(ENDS_S > 3) & (ENDS_S < 40)].all() and not ahead[ENDS_S > 45].any()
    assert errors_s[ENDS_S > 45] == pytest.approx(-39.6)
