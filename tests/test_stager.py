import copy
import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from rtstage import InputError, Stager
from rtstage.classify.model import load_model
from rtstage.senders.simulator import simulate_night
from rtstage.stager import EpochLoop

MODEL = load_model("default")


def night(rate=256, stages=("W", "N2", "N3", "N3")):
    return simulate_night(rate_hz=rate, stages=stages).samples_uv


def damaged_night(rate):
    samples = night(rate) + 800
    for start_s, length_s, value in [
        (3, 0.05, 0),
        (20.2, 0.4, np.nan),
        (41, 3, 900),
        (70, 17, np.nan),
    ]:
        samples[int(start_s * rate) : int((start_s + length_s) * rate)] = value
    return samples


def assert_same(found, expected):
    assert found == expected
    for a, b in zip(found, expected, strict=True):
        assert a.seconds.tobytes() == b.seconds.tobytes()


@given(
    rate=st.sampled_from([100, 125, 220, 256, 256.03, 512]),
    sizes=st.lists(st.integers(0, 9000) | st.integers(0, 30), min_size=1, max_size=20),
    hop=st.sampled_from([None, 7]),
)
def test_any_chunking_gives_the_same_results(rate, sizes, hop):
    samples, stager = damaged_night(rate), Stager(rate, model=MODEL, hop=hop)
    cuts = np.cumsum(np.resize([*sizes, 50], 600))
    found = [result for chunk in np.split(samples, cuts) for result in stager.push(chunk)]
    assert_same(found, Stager(rate, model=MODEL, hop=hop).push(samples))


@pytest.mark.parametrize("rate", [100, 125, 256.03])
def test_a_result_comes_with_the_last_sample_of_its_epoch(rate):
    stager = Stager(rate, model=MODEL)
    arrivals = [count for count, sample in enumerate(night(rate), 1) if stager.push([sample])]
    assert arrivals == [math.ceil(epoch * 30 * rate) for epoch in (1, 2, 3, 4)]


@pytest.mark.parametrize("later", [np.nan, 0, 1e5])
def test_later_samples_change_no_earlier_result(later):
    samples = night()
    changed = samples.copy()
    changed[2 * 30 * 256 :] = later
    original, found = (Stager(256, model=MODEL).push(x) for x in (samples, changed))
    assert_same(found[:2], original[:2])
    assert found[2] != original[2]


@given(st.lists(st.floats(), min_size=1, max_size=40), st.integers(1, 300))
def test_any_numbers_give_valid_json_and_do_no_lasting_harm(values, repeats):
    stager = Stager(100, model=MODEL)
    results = stager.push(np.resize(np.repeat(values, repeats), 3000))
    results += stager.push(night(100, ["N2"] * 6))
    for result in results:
        json.dumps(result.to_dict(), allow_nan=False)
        assert sum(result.probabilities.values()) == pytest.approx(1)
    assert results[-1].stage in stager.classes


def test_a_result_carries_its_seconds_and_the_contract_keys():
    result = Stager(256, model=MODEL).push(night())[1]
    assert (result.epoch, result.onset, result.duration) == (1, 30, 30)
    assert result.seconds["ar"].shape == (30, 6)
    assert (result.seconds["activity"] > result.seconds["ar_variance"]).all()
    assert list(result.to_dict()) == [
        *("epoch", "onset", "duration", "stage"),
        *("probabilities", "quality", "flags", "latency_ms"),
    ]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_goes_on_with_the_night_by_itself(duplicate):
    samples, stager = damaged_night(256.03), Stager(256.03, model=MODEL, hop=7)
    expected = Stager(256.03, model=MODEL, hop=7).push(samples)
    found = stager.push(samples[:10_000])
    copied = duplicate(stager)
    assert_same(found + stager.push(samples[10_000:]), expected)
    found += copied.push(samples[10_000:20_000])
    assert_same(found + duplicate(copied).push(samples[20_000:]), expected)


def test_the_callers_samples_are_left_alone():
    samples = damaged_night(256)
    samples.flags.writeable = False
    Stager(256, model=MODEL).push(samples)
    np.testing.assert_array_equal(samples, damaged_night(256))


@pytest.mark.parametrize("hop", [1, 7, 30])
def test_provisional_results_leave_the_epochs_unchanged(hop):
    results = Stager(256, model=MODEL, hop=hop).push(damaged_night(256))
    final = [result for result in results if not result.provisional]
    assert_same(final, Stager(256, model=MODEL).push(damaged_night(256)))
    between = [(r.epoch, r.onset) for r in results if r.provisional]
    assert between == [(e, 30 * (e - 1) + s) for e in (1, 2, 3) for s in range(hop, 30, hop)]


def test_a_provisional_result_sees_a_waking_before_its_epoch_ends():
    results = Stager(256, model=MODEL, hop=1).push(
        night(256, ["W"] * 9 + ["N2"] * 9 + ["N3"] * 9 + ["W"])
    )
    assert results[-31].stage in ("N2", "N3")
    assert "W" in [result.stage for result in results[-30:-1]]


def test_fewer_classes_add_the_probabilities_up():
    five, three = (Stager(256, model=MODEL, classes=n).push(night())[-1] for n in (5, 3))
    assert list(three.probabilities) == ["W", "NREM", "REM"]
    nrem = sum(five.probabilities[name] for name in ("N1", "N2", "N3"))
    assert three.probabilities["NREM"] == pytest.approx(nrem)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"classes": 6}, "2 to 5"), ({"hop": 0.5}, "whole seconds"), ({"hop": 31}, "1 to 30")],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Stager(256, model=MODEL, **options)


def test_a_column_is_taken_but_several_channels_or_text_are_not():
    stager = Stager(256, model=MODEL)
    assert len(stager.push(night().astype(np.int16)[:, None])) == 4
    with pytest.raises(InputError, match="several channels"):
        stager.push(np.zeros((12, 5)))
    with pytest.raises(InputError, match="numbers"):
        stager.push(["EEG"])


@pytest.mark.parametrize(
    "samples", [None, "12", {"Fpz": 1.0}, [1 + 2j], np.array(["2020"], "M8[s]"), [[1, 2], [3]]]
)
def test_what_is_no_samples_is_refused_and_takes_no_time_from_the_night(samples):
    stager = Stager(100, model=MODEL)
    with pytest.raises(InputError, match=r"[Ss]amples"):
        stager.push(samples)
    assert stager.push(night(100)[:2999]) == []


@pytest.mark.parametrize("dtype", [np.float64, np.int16])
def test_masked_samples_are_lost_samples(dtype):
    samples = np.ma.array(night().astype(dtype))
    samples[8000:14000] = np.ma.masked
    found = Stager(256, model=MODEL).push(samples)
    assert found[1].stage == "UNS"
    assert_same(found, Stager(256, model=MODEL).push(samples.astype(float).filled(np.nan)))


@pytest.mark.parametrize("value", ["3", [3, 4], np.array([3, 4]), 3j, object()])
@pytest.mark.parametrize("name", ["rate", "model", "classes", "hop", "poor_contact"])
def test_an_argument_of_the_wrong_type_is_refused_by_name(name, value):
    arguments = {"rate": 256, "model": MODEL, "poor_contact": False, name: value}
    poor_contact = arguments.pop("poor_contact")
    with pytest.raises(InputError, match=name):
        Stager(**arguments).push([1.0], poor_contact=poor_contact)


def test_forgetting_is_the_same_whether_epochs_come_singly_or_all_at_once():
    samples = night(100, ["N2", "N3", "REM", "W"] * 24)
    for first_epoch, epochs in [(20, 7), (62, 6)]:
        noise = np.random.default_rng(first_epoch).normal(0, 0.3, 3000 * epochs)
        samples[3000 * first_epoch :][: len(noise)] = lfilter([1], [1, -0.9], noise)
    windows = EpochLoop(100, (), 30).push(samples)
    assert {20, 62} <= {epoch for window in windows for epoch in window.forgotten}
    stager = Stager(100, model=MODEL)
    singly = [result for epoch in samples.reshape(-1, 3000) for result in stager.push(epoch)]
    assert_same(Stager(100, model=MODEL).push(samples), singly)


def test_changing_a_results_seconds_changes_no_later_result():
    stager, found = Stager(100, hop=10), []
    for second in night(100).reshape(-1, 100):
        for result in stager.push(second):
            result.seconds["usable"] = False
            found.append(result)
    assert found == Stager(100, hop=10).push(night(100))


def test_a_buffer_may_be_reused_as_soon_as_push_returns():
    stager, buffer, found = Stager(256, model=MODEL), np.empty(12), []
    for chunk in night().reshape(-1, 12):
        buffer[:] = chunk
        found += stager.push(buffer)
    assert_same(found, Stager(256, model=MODEL).push(night()))


def test_poor_contact_marks_the_seconds_that_it_touches_though_they_are_held_back():
    samples, cuts = night(), [700, 710, 1023, 1025, 7600, 7700]
    stager = Stager(256, model=MODEL)
    pieces = enumerate(np.split(samples, cuts))
    results = [r for index, piece in pieces for r in stager.push(piece, poor_contact=index % 2)]
    contact = np.concatenate([result.seconds["contact"] for result in results])
    assert np.flatnonzero(contact).tolist() == [2, 3, 4, 29, 30]


def test_the_default_path_loads_no_heavy_library_and_compiles_nothing_after_the_start():
    script = """
import sys, numpy, rtstage
from numba.core import event
from rtstage.senders.simulator import simulate_night
stager = rtstage.Stager(256, hop=5)
samples = simulate_night(rate_hz=256, stages=["N2"] * 24).samples_uv  # outlasts any probation
samples[300:900] = samples[9000:20000] = numpy.nan
with event.install_recorder("numba:compiler_lock") as compiling:
    for chunk in numpy.array_split(samples.astype("f4"), 999):
        stager.push(chunk)
print(len(compiling.buffer), *sys.modules)
"""
    compiles, *modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert compiles == "0"
    assert not {"sklearn", "scipy.signal", "pywt", "matplotlib", "pandas"} & set(modules)
