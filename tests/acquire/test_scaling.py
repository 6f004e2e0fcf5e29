import numpy as np
import pytest

from rtstage.acquire.placement import Segment
from rtstage.acquire.scaling import Scaling
from rtstage.acquire.source import SourceInfo
from rtstage.senders.simulator import simulate_night

EEG_UV = simulate_night(stages=["N2"]).samples_uv


def convert(samples, declared, *, unit=None, scale=None):
    source = SourceInfo("lsl", "band", "band", "Fp1", declared, 256)
    scaling = Scaling(source, unit=unit, scale=scale)
    segments = []
    for first in range(0, len(samples), 12):
        segments += scaling.convert([Segment(first, samples[first : first + 12], False, 0, 0)])
        assert sum(len(segment.samples) for segment in segments) > first - 3.1 * 256
    return np.concatenate([segment.samples for segment in segments + scaling.flush()])


@pytest.mark.parametrize("declared", ["V", "mV", "microvolts", "", "\ufffdV"])
@pytest.mark.parametrize("factor", [1, 1e-3, 1e-6])
def test_the_amplitude_settles_the_unit_from_the_first_sample(declared, factor):
    assert convert(EEG_UV * factor, declared) == pytest.approx(EEG_UV)


def test_the_unit_option_wins_over_the_amplitude():
    assert convert(EEG_UV, "uV", unit="mV", scale=2) == pytest.approx(EEG_UV * 2000)


def test_a_flat_opening_is_passed_on_and_the_unit_judged_later():
    converted = convert(np.append(np.zeros(60 * 256), EEG_UV * 1e-6), "")
    assert converted[63 * 256 :] == pytest.approx(EEG_UV[3 * 256 :])


def test_a_night_too_short_to_judge_is_not_lost():
    assert convert(EEG_UV[:100] / 1000, "mV") == pytest.approx(EEG_UV[:100])
