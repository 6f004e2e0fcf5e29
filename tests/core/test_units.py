import logging

import numpy as np
import pytest

from rtstage import InputError
from rtstage.core.units import can_judge, resolve_unit, unit_name
from tests.files.support import eeg

RATE = 256
SAMPLES = eeg(4, RATE)
SECONDS = np.arange(len(SAMPLES)) / RATE


def resolve(declared, samples, unit=None, scale=None):
    return resolve_unit(declared, samples, rate_hz=RATE, unit=unit, scale=scale)


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("uV", ["uV", "UV", "µV", "μV", "ÂµV", "Î¼V", "\x83ÊV", "microvolts", "-6", "(uv)"]),
        ("mV", ["mV", "millivolts", "-3"]),
        ("V", ["V", "Volts", "0"]),
        (None, ["", "?V", "Ohm"]),
    ],
)
def test_spellings(name, spellings):
    assert {unit_name(spelling) for spelling in spellings} == {name}


@pytest.mark.parametrize("rms_uv", [3, 30, 300])
@pytest.mark.parametrize("declared", ["uV", "mV", "V", "", "?V"])
@pytest.mark.parametrize(("true", "to_uv"), [("uV", 1), ("mV", 1e3), ("V", 1e6)])
def test_the_amplitude_corrects_the_unit_with_a_notice(caplog, true, to_uv, declared, rms_uv):
    caplog.set_level(logging.INFO)
    unit = resolve(declared, eeg(4, RATE, rms_uv=rms_uv) / to_uv)
    assert unit == (true, to_uv, declared != true)
    assert ("--unit" in caplog.text) == unit.inferred


def test_samples_a_thousand_times_too_large_are_scaled_down():
    assert resolve("uV", SAMPLES * 1000).to_uv == 1e-3


@pytest.mark.parametrize("to_uv", [1, 1e3, 1e6])
@pytest.mark.parametrize(
    "spoiled",
    [
        SAMPLES + 60_000,
        SAMPLES + 2000 * SECONDS,
        SAMPLES + 5000 * np.sin(2 * np.pi * 50.1 * SECONDS),
        np.where(np.arange(len(SAMPLES)) % 100 < 12, np.nan, SAMPLES),
        np.r_[0, SAMPLES + 60_000],
        np.r_[np.zeros(5000), np.full(999, np.inf), SAMPLES],
        np.r_[np.random.default_rng(0).integers(-1, 2, 2000) * 0.05, SAMPLES],
    ],
    ids=["offset", "drift", "hum", "losses", "first zero", "flat", "idle converter"],
)
def test_faults_do_not_mislead(spoiled, to_uv):
    assert resolve("", spoiled / to_uv).to_uv == to_uv


@pytest.mark.parametrize(
    "opening",
    [SAMPLES * 100, SAMPLES * 500 + 90_000, 50 * np.sign(np.sin(SECONDS * 5)) + SAMPLES / 1000],
    ids=["being put on", "off the skin", "calibration"],
)
def test_an_odd_opening_does_not_overrule_microvolts(opening):
    assert resolve("uV", opening) == ("uV", 1, False)


def test_the_hiss_of_an_idle_amplifier_is_no_eeg_in_millivolts():
    assert resolve("uV", np.random.default_rng(0).normal(0, 0.2, 1000)) == ("uV", 1, False)


def test_the_users_word_wins(caplog):
    assert resolve("uV", SAMPLES, unit="v") == ("V", 1e6, False)
    assert resolve("uV", SAMPLES, unit="mV", scale=-2).to_uv == -2000
    assert resolve("counts", SAMPLES * 1e4, scale=0.5) == ("counts", 0.5, False)
    assert not caplog.text


def test_counts_ask_for_a_scale(caplog):
    assert resolve("counts", SAMPLES).to_uv == 1
    assert "--scale" in caplog.text


def test_the_declared_unit_stands_where_nothing_can_be_judged():
    assert resolve("mV", np.zeros(5000)) == ("mV", 1000, False)


def test_later_samples_change_nothing_once_it_can_judge():
    samples = np.r_[np.zeros(3 * RATE), SAMPLES[: 2 * RATE] / 1e6, eeg(20, RATE)]
    assert not can_judge(samples[: 5 * RATE - 1], RATE)
    assert can_judge(samples[: 5 * RATE], RATE)
    assert resolve("", samples[: 5 * RATE]) == resolve("", samples) == ("V", 1e6, True)


@pytest.mark.parametrize("options", [{"unit": "ohm"}, {"scale": 0.0}, {"scale": np.nan}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        resolve("uV", SAMPLES, **options)
