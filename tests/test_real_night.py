"""What a night's signal can suffer, on human-scored sleep that no bundled model has seen."""

import edfio
import numpy as np
import pytest
from scipy import signal
from sklearn.metrics import cohen_kappa_score

from rtstage import Stager, stage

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


@pytest.mark.parametrize("gain", [0.5, 2, -1])
def test_gain_changes_hardly_any_stage(samples, scored, reference, gain):
    found = stages_of(gain * samples)
    assert np.mean(found == reference) > 0.97
    assert cohen_kappa_score(scored, found) >= cohen_kappa_score(scored, reference) - 0.04
    assert_finds_n3(found, scored)


@pytest.mark.parametrize("gain", [0.5, 2, -1])
def test_the_forest_takes_no_hint_from_the_gain(samples, gain):
    found, reference = (stages_of(g * samples, model="forest") for g in (gain, 1))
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


@pytest.fixture(scope="module")
def scored(data):
    return np.array((data / "nights" / "ucddb018.hypnogram.txt").read_text().split())


def assert_finds_n3(found, scored):
    both = np.sum((found == "N3") & (scored == "N3"))
    assert both / np.sum(scored == "N3") >= 0.75
    assert both / np.sum(found == "N3") >= 0.85


def test_the_stages_agree_with_the_technologist(scored, reference):
    assert cohen_kappa_score(scored, reference) >= 0.83


@pytest.mark.parametrize("first", [250, 280])  # in N2, and in N3
def test_a_late_start_finds_deep_sleep(samples, scored, first):
    found = stages_of(samples[first * EPOCH :])
    assert not {"ART", "UNS"} & set(found)
    assert_finds_n3(found, scored[first:])


@pytest.mark.parametrize("epoch", [100, 250, 280])
@pytest.mark.parametrize("gain", [0.3, 0.5, 2, 3])
def test_deep_sleep_is_found_after_the_headband_has_moved(samples, scored, reference, gain, epoch):
    samples[epoch * EPOCH :] *= gain
    found = stages_of(samples)
    assert_finds_n3(found[epoch:], scored[epoch:])
    assert np.mean(found[epoch + 50 :] == reference[epoch + 50 :]) > 0.85


def junk(kind, count):
    white = np.random.default_rng(0).normal(size=count)
    if kind == "brown":
        return white.cumsum()
    if isinstance(kind, tuple):
        smooth = signal.sosfilt(signal.butter(*kind, fs=RATE, output="sos"), white)
        return 30 * smooth / smooth.std()
    return 50 * np.sin(2 * np.pi * kind * np.arange(count) / RATE) + 0.5 * white


@pytest.mark.parametrize("kind", [0.7, 2, 10, 13.3, "brown", (1, 1), (4, 2), (4, 8)])
def test_a_tone_or_smooth_noise_is_no_stage_and_costs_the_night_nothing(
    samples, scored, reference, kind
):
    spoilt = np.zeros(len(scored), bool)
    spoilt[200:240] = True
    samples[200 * EPOCH : 240 * EPOCH] = junk(kind, 40 * EPOCH)
    found = stages_of(samples)
    assert set(found[205:240]) == {"ART"}  # steady noise takes a few epochs to prove
    kappas = [cohen_kappa_score(scored[~spoilt], stages[~spoilt]) for stages in (reference, found)]
    assert kappas[1] >= kappas[0] - 0.03


def test_no_epoch_of_a_clean_night_is_refused(reference):
    assert "ART" not in reference


def test_a_signal_swamped_by_hum_is_no_stage(data):
    results = stage(data / "forehead" / "tgam02.edf")
    assert all(result.stage == "ART" and "hum" in result.flags for result in results)


def test_a_quiet_headbands_own_hiss_is_not_called_muscle(data):
    results = stage(data / "devices" / "tgam-fp1-sleep.edf")
    asleep = [result for result in results if result.stage in ("N2", "N3")]
    assert len(asleep) > 40
    assert np.mean(["muscle" in result.flags for result in asleep]) < 0.2
