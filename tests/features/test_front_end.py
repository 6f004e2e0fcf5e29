import numpy as np
import pytest
from scipy import signal

from rtstage import InputError
from rtstage.dsp.filters import HIGH_PASS_HZ, Filters, design_sections
from rtstage.dsp.gaps import GapFiller
from rtstage.dsp.quarters import EpochBuffers
from rtstage.dsp.resample import DELAY_S, Resampler, design_phases
from rtstage.stager import FrontEnd

RATES = [100, 110, 125, 128, 200, 220, 250, 256, 256.03, 500, 512, 1000, 2048]


def tone(hz, rate, seconds=30, uv=50):
    return uv * np.sin(2 * np.pi * hz * np.arange(int(seconds * rate) + 1) / rate + 0.4)


def gain_db(hz, rate):
    settled = FrontEnd(rate).push(tone(hz, rate)).signal_uv[2000:]
    return 20 * np.log10(np.sqrt(2 * np.mean(settled**2)) / 50 + 1e-12)


def noise(seconds, rate=256, seed=0):
    white = np.random.default_rng(seed).normal(0, 5, int(seconds * rate))
    return signal.lfilter([1], [1, -0.95], white)


@pytest.mark.parametrize("rate", [100, 256, 2048])
def test_filters_agree_with_scipy(rate):
    raw = noise(10, rate) + 800
    buffers = EpochBuffers(rate, 0, 10)
    filled = GapFiller().fill(raw.copy(), buffers.is_filled, buffers.quarters)
    filtered = Filters(rate).apply(filled, buffers.is_filled, buffers.quarters)
    expected = signal.sosfilt(design_sections(rate), raw - raw[: rate // 4].mean())
    np.testing.assert_allclose(filtered, expected, atol=1e-5)
    butterworth = signal.butter(2, HIGH_PASS_HZ, "high", fs=rate, output="sos")
    np.testing.assert_allclose(design_sections(rate)[2], butterworth[0], atol=1e-12)


@pytest.mark.parametrize("rate", [100, 125, 220, 256, 2048])
def test_resampler_agrees_with_scipy(rate):
    raw = noise(3, rate)
    prototype = design_phases(rate)[:, ::-1].T.ravel()
    expected = signal.upfirdn(prototype, raw, up=100, down=rate)[:300]
    resampler, quarters = Resampler(rate), EpochBuffers(rate, 0, 3).quarters
    found = [resampler.apply(raw, quarter, out=np.empty(25)) for quarter in quarters[:, None]]
    np.testing.assert_allclose(np.concatenate(found), expected, atol=1e-4)


@pytest.mark.parametrize("rate", RATES)
def test_a_wave_comes_out_at_100_hz_with_the_same_delay_at_every_rate(rate):
    output = FrontEnd(rate).push(tone(10, rate)).signal_uv
    expected = 50 * np.sin(2 * np.pi * 10 * (np.arange(3000) / 100 - DELAY_S) + 0.4)
    assert len(output) == 3000
    np.testing.assert_allclose(output[500:], expected[500:], atol=3)


@pytest.mark.parametrize("rate", RATES)
def test_the_pass_band_is_flat_and_mains_is_gone(rate):
    assert all(abs(gain_db(hz, rate)) < 0.5 for hz in (0.5, 2, 13, 30))
    assert gain_db(50, rate) < -50
    assert gain_db(60, rate) < -50


@pytest.mark.parametrize("rate", [200, 256, 500, 2048])
def test_nothing_aliases(rate):
    assert all(gain_db(hz, rate) < -50 for hz in (55, 70, 88, rate * 0.49))


def test_a_drifting_electrode_leaves_no_offset():
    ramp = 60_000 + 20 * np.arange(60 * 256) / 256
    assert np.abs(FrontEnd(256).push(ramp).signal_uv[2000:]).max() < 0.01


@pytest.mark.parametrize("rate", [0, -256, 99.9, 2049, float("nan"), float("inf")])
def test_a_rate_out_of_range_is_refused(rate):
    with pytest.raises(InputError, match="100 to 2,048 Hz"):
        FrontEnd(rate)


@pytest.mark.parametrize("start", [1000, 1020, 1024])
@pytest.mark.parametrize(
    "fault", [[np.nan], [np.inf], [-np.inf], [1e300], [187_000], [0] * 12, [np.nan] * 12]
)
def test_a_short_fault_on_a_large_offset_is_bridged_and_counted(fault, start):
    clean = noise(10) + 800
    damaged = clean.copy()
    damaged[start : start + len(fault)] = fault
    block = FrontEnd(256).push(damaged)
    assert np.abs(block.signal_uv - FrontEnd(256).push(clean).signal_uv).max() < 40
    assert block.seconds["missing"].sum() * 256 == pytest.approx(len(fault))
    assert block.seconds["usable"].all()


def spoil(kind, second):
    return {
        "missing": second * np.nan,
        "flat": second * 0 + 7,
        "railed": np.clip(tone(2, 256, 1, 900)[:256], -400, 400),
        "movement": second + tone(1, 256, 1, 900)[:256],
        "muscle": second + np.random.default_rng(1).normal(0, 200, 256),
        "hum": second + tone(50, 256, 1, 100)[:256],
    }[kind]


@pytest.mark.parametrize("kind", ["missing", "flat", "railed", "movement", "muscle", "hum"])
def test_each_fault_is_named_in_its_second(kind):
    raw = noise(40).reshape(40, 256)
    raw[20] = spoil(kind, raw[20])
    seconds = FrontEnd(256).push(raw.ravel()).seconds
    assert seconds[kind][20]
    assert seconds["usable"][20] == (kind == "hum")
    for clear in (seconds[:20], seconds[25:]):
        assert not clear[kind].any()
        assert clear["usable"].all()


def test_poor_contact_marks_just_the_seconds_that_it_touches():
    front_end, raw = FrontEnd(256), noise(6)
    cuts = [(0, 500, False), (500, 520, True), (520, None, False)]
    blocks = [front_end.push(raw[a:b], poor_contact=poor) for a, b, poor in cuts]
    seconds = np.concatenate([block.seconds for block in blocks if block])
    assert seconds["contact"].tolist() == [False, True, True, False, False, False]
    assert (seconds["usable"] == ~seconds["contact"]).all()
