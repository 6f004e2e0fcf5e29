"""What a night's signal can suffer, on human-scored sleep that no bundled model has seen."""

import edfio
import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from rtstage import Stager

RATE, EPOCH = 128, 30 * 128
DEEP = 300  # an epoch in the middle of an hour of N3


@pytest.fixture(scope="module")
def clean(data):
    return edfio.read_edf(data / "nights" / "ucddb018.edf").signals[0].data


@pytest.fixture
def samples(clean):
    return clean.copy()


@pytest.fixture(scope="module")
def reference(clean):
    return stages_of(clean)


def stages_of(samples, **options):
    return np.array([result.stage for result in Stager(RATE, **options).push(samples)])


def test_the_stages_agree_with_the_technologist(data, reference):
    scored = (data / "nights" / "ucddb018.hypnogram.txt").read_text().split()
    assert cohen_kappa_score(scored, reference) >= 0.78


@pytest.mark.parametrize("gain", [0.5, 2, -1])
def test_gain_changes_hardly_any_stage(samples, reference, gain):
    found = stages_of(gain * samples)
    assert np.mean(found == reference) > 0.97
    assert np.sum(found == "N3") == pytest.approx(np.sum(reference == "N3"), rel=0.05)


@pytest.mark.parametrize(("offset_uv", "mains_hz"), [(60_000, 0), (800, 0), (0, 50), (0, 60)])
def test_offset_and_hum_change_hardly_any_stage(samples, reference, offset_uv, mains_hz):
    hum = 100 * np.sin(2 * np.pi * mains_hz * np.arange(len(samples)) / RATE)
    found = stages_of(samples + offset_uv + hum)
    assert np.mean(found == reference) > 0.97
    assert (found[:5] == reference[:5]).all()


@pytest.mark.parametrize("fault", [[55.0] * RATE, [np.nan], [np.inf], [0.0] * 12])
def test_a_brief_fault_lowers_the_quality_and_leaves_the_stage(samples, reference, fault):
    start = DEEP * EPOCH + 1000
    samples[start : start + len(fault)] = fault
    result = Stager(RATE).push(samples[: (DEEP + 1) * EPOCH])[DEEP]
    assert result.stage == reference[DEEP]
    assert 0.9 < result.to_dict()["quality"] < 1
    assert result.flags


@pytest.mark.parametrize(
    ("fault", "verdict"),
    [
        ([0.0], "ART"),
        ([187_500.0], "ART"),
        ([380.0] * 40 + [-380.0] * 50, "ART"),
        ([np.nan], "UNS"),
    ],
)
def test_five_dead_minutes_are_owned_up_to_and_forgotten(samples, reference, fault, verdict):
    samples[DEEP * EPOCH : (DEEP + 10) * EPOCH] = np.resize(fault, 10 * EPOCH)
    found = stages_of(samples)
    assert set(found[DEEP : DEEP + 10]) == {verdict}
    assert (found[DEEP + 11 : DEEP + 20] == reference[DEEP + 11 : DEEP + 20]).all()
    assert np.mean(found[DEEP + 10 :] == reference[DEEP + 10 :]) > 0.97


@pytest.mark.parametrize("burst_s", [3, 30])
def test_bursts_of_noise_are_flagged_and_drag_nothing_along(samples, reference, burst_s):
    hit = range(DEEP, DEEP + 60, 3)
    for epoch in hit:
        burst = np.random.default_rng(epoch).normal(0, 150, burst_s * RATE)
        samples[epoch * EPOCH : epoch * EPOCH + len(burst)] += burst
    results = Stager(RATE).push(samples)
    found = np.array([result.stage for result in results])
    assert all("muscle" in results[epoch].flags for epoch in hit)
    assert set(found[hit]) == {"N3" if burst_s == 3 else "ART"}
    assert np.mean(np.delete(found == reference, hit)[DEEP:]) > 0.97


@pytest.mark.parametrize("first", [DEEP, 450])
def test_a_nap_that_starts_in_mid_sleep_is_staged_from_its_first_epoch(samples, first):
    found = stages_of(samples[first * EPOCH : (first + 40) * EPOCH])
    assert not {"ART", "UNS"} & set(found)
    assert np.isin(found, ["N2", "N3"]).mean() > 0.8


@pytest.mark.parametrize("mains_hz", [0, 50, 60])
def test_two_percent_of_packets_lost_changes_few_stages(samples, reference, mains_hz):
    samples += 100 * np.sin(2 * np.pi * mains_hz * np.arange(len(samples)) / RATE)
    packets = samples.reshape(-1, 12)
    packets[np.random.default_rng(0).random(len(packets)) < 0.02] = np.nan
    assert np.mean(stages_of(samples) == reference) >= 0.95


@pytest.mark.parametrize("noise_uv", [1, 20, 300])
def test_an_open_input_is_no_stage_and_does_not_spoil_the_night(samples, reference, noise_uv):
    noise = np.random.default_rng(0).normal(0, noise_uv, 20 * EPOCH)
    results = Stager(RATE).push(np.concatenate([noise, samples]))
    assert all(result.stage == "ART" and "noise" in result.flags for result in results[:20])
    assert np.mean([result.stage for result in results[20:]] == reference) > 0.9


@pytest.mark.parametrize("gain", [0.1, 3])
def test_a_headband_that_is_moved_in_the_night_is_learned_afresh(samples, reference, gain):
    samples[100 * EPOCH :] *= gain
    assert np.mean(stages_of(samples)[150:] == reference[150:]) > 0.85
