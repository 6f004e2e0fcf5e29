import numpy as np
import pytest
import pywt
import scipy.signal
import scipy.stats

from rtstage.core.arrays import SECOND
from rtstage.features.sets import SETS, STANDARD_SETS, ObservingSet, set_class
from rtstage.published.common.conditioning import butterworth
from rtstage.published.kianzad.stage import packets_by_frequency
from rtstage.stager import FrontEnd

TIMES_S = np.arange(3000) / 100
NOISE = np.random.default_rng(0).normal(0, 1, len(TIMES_S))


def tone(hz, peak_uv=20):
    return peak_uv * np.sin(2 * np.pi * hz * TIMES_S) + 0.1 * NOISE


def columns(name, signal_uv):
    feature_set = set_class(name)(30)
    values = feature_set.compute(signal_uv, np.zeros(30, SECOND))
    return {n.partition("_")[2]: v for n, v in zip(feature_set.names, values, strict=True)}


@pytest.mark.parametrize("name", [name for name in SETS if name not in STANDARD_SETS])
@pytest.mark.parametrize("epoch_seconds", [4, 31, 120])
def test_every_column_is_finite_at_any_epoch_length(name, epoch_seconds):
    block = FrontEnd(100).push(10 * np.resize(NOISE, 100 * epoch_seconds))
    feature_set = set_class(name)(epoch_seconds)
    if isinstance(feature_set, ObservingSet):
        feature_set.observe(block)
    values = feature_set.compute(block.signal_uv, block.seconds)
    assert len(values) == len(set(feature_set.names))
    assert all(column.startswith(f"{name}_") for column in feature_set.names)
    expected = 1 + 6 * epoch_seconds if name == "persecond" else len(values)
    assert np.isfinite(values).sum() == expected


def test_time_features_of_a_sine():
    found = columns("time", tone(5) + 100)
    assert found["mean"] == pytest.approx(0, abs=0.2)
    assert found["sd"] == pytest.approx(20 / 2**0.5, rel=0.02)
    assert found["crossings"] == pytest.approx(10, rel=0.02)
    assert found["mobility"] == pytest.approx(2 * np.sin(np.pi * 5 / 100), rel=0.02)


def test_yule_walker_agrees_with_least_squares():
    x = scipy.signal.lfilter([1], [1, -0.5, 0.6], NOISE)
    lagged = np.lib.stride_tricks.sliding_window_view(butterworth(x, 5, 0.5, 45), 8)[:, ::-1]
    expected = np.linalg.lstsq(lagged[:, 1:], lagged[:, 0])[0]
    assert list(columns("yule", x).values()) == pytest.approx(expected, abs=0.03)


def test_the_moments_are_scipys():
    found, x = columns("shape", NOISE**2), butterworth(NOISE**2, 5, 0.5, 45)
    assert found["skewness"] == pytest.approx(scipy.stats.skew(x))
    assert found["kurtosis"] == pytest.approx(scipy.stats.kurtosis(x))


@pytest.mark.parametrize(
    ("name", "measure", "bands_hz"),
    [
        ("cwt", "_share", {"delta": 2, "theta": 6, "alpha": 11, "beta": 21, "gamma": 38}),
        ("packets", "_magnitude", {"delta": 2, "theta": 5.6, "alpha": 10.1, "spindle": 13.4}),
        ("modwt", "_share", {"a5": 1, "d5": 2.2, "d4": 4.5, "d3": 9, "d2": 18, "d1": 36}),
        ("details", "_power", {"d7": 0.7, "d6": 1.4, "d5": 3, "d4": 6, "d3": 11, "d2": 23}),
        ("bands", "_share", {"delta": 2, "theta": 6, "alpha": 10, "sigma": 14, "beta": 20}),
        ("instfreq", "", {"delta": 2, "theta": 6, "alpha": 10}),
    ],
)
def test_a_tone_lands_in_its_band(name, measure, bands_hz):
    for band, hz in bands_hz.items():
        found = columns(name, tone(hz))
        assert max(bands_hz, key=lambda other: found[other + measure]) == band


def test_packets_are_those_of_pywavelets():
    tree = pywt.WaveletPacket(NOISE, "db2", mode="periodization", maxlevel=8)
    expected = [node.data for node in tree.get_level(8, order="freq")]
    np.testing.assert_allclose(packets_by_frequency(NOISE), expected, atol=1e-12)
