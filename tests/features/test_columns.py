import numpy as np
import pytest
import pywt
from scipy import integrate, signal

from rtstage.core.arrays import SECOND
from rtstage.features.seconds import burg, hjorth
from rtstage.features.sets import STANDARD_SETS, columns_of, set_class

LENGTHS = [4, 5, 20, 30]


def columns(name, x):
    return set_class(name)(len(x) // 100).compute(x, np.zeros(len(x) // 100, SECOND))


def eeg(seconds):
    return signal.lfilter(
        [1], [1, -0.9], np.random.default_rng(seconds).normal(1, 9, seconds * 100)
    )


@pytest.mark.parametrize("seconds", LENGTHS)
def test_wavelet_columns_agree_with_pywavelets(seconds):
    expected = []
    for c in pywt.wavedec(eeg(seconds), "db4", level=5):
        p = c**2 / (np.sum(c**2) + 1)
        expected += [np.sum(c**2), -np.sum(p * np.log(p + 1e-12)), np.var(c)]
    np.testing.assert_allclose(columns("dwt", eeg(seconds)), expected, rtol=1e-8)


@pytest.mark.parametrize("seconds", LENGTHS)
def test_stft_columns_agree_with_scipy(seconds):
    hz, _, frames = signal.stft(eeg(seconds), 100, nperseg=200, noverlap=100)
    power = np.mean(np.abs(frames) ** 2, axis=1)
    bands = [(0.5, 4), (4, 8), (8, 13), (13, 30), (30, 45)]
    expected = [power[(hz >= low) & (hz <= high)].sum() / power.sum() for low, high in bands]
    q = power / (power.sum() + 1)
    expected += [
        -np.sum(q * np.log(q + 1e-12)),
        hz[np.argmax(power.cumsum() >= 0.95 * power.sum())],
    ]
    np.testing.assert_allclose(columns("stft", eeg(seconds)), expected, rtol=1e-9)


@pytest.mark.parametrize("seconds", LENGTHS)
def test_welch_columns_agree_with_scipy(seconds):
    hz, power = signal.welch(eeg(seconds), 100, "hamming", 400, 200, average="median")
    bands = [(0.5, 4), (4, 8), (8, 12), (12, 16), (16, 30)]
    areas = np.array([integrate.trapezoid(power[(hz >= a) & (hz <= b)]) for a, b in bands])
    np.testing.assert_allclose(columns("welch", eeg(seconds)), areas / areas.sum(), rtol=1e-9)


@pytest.mark.parametrize("name", ["dwt", "stft", "welch"])
@pytest.mark.parametrize("seconds", LENGTHS)
@pytest.mark.parametrize("step", [25, 175])
def test_epochs_that_come_in_pieces_give_the_bits_of_whole_ones(name, seconds, step):
    feature_set = set_class(name)(seconds)
    found = np.zeros(len(feature_set.names))
    for x in (eeg(seconds), 3 * eeg(seconds)[::-1]):
        for done in range(0, len(x), step):
            feature_set.advance(x[: done + step], done, done + step >= len(x), found)
        assert found.tolist() == columns(name, x).tolist()


def test_hjorth_follows_its_definition():
    x = eeg(30)
    mobility = np.diff(x).std() / x.std()
    complexity = np.diff(x, 2).std() / np.diff(x).std() / mobility
    assert hjorth(x) == pytest.approx((x.var(), mobility, complexity))


def test_the_parity_epoch_gives_its_published_row(data):
    with np.load(data / "parity" / "SC4021_epoch943.npz") as parity:
        x, names, expected = parity["samples"].astype(float), parity["names"], parity["features"]
    row = np.concatenate([columns(name, x) for name in STANDARD_SETS])[:33]
    assert columns_of(STANDARD_SETS)[:33] == tuple(names)
    tolerance = np.where(np.char.startswith(names, "welch"), 5e-3, 1e-5)
    assert (np.abs(row / expected - 1) < tolerance).all()


@pytest.mark.parametrize("name", STANDARD_SETS)
def test_a_flat_line_gives_finite_columns(name):
    values = columns(name, np.zeros(3000))
    assert len(values) == len(set_class(name).names)
    assert np.isfinite(values).all()


def test_burg_recovers_a_known_process():
    truth = [1.2, -0.8, 0.3, -0.2]
    innovations = np.random.default_rng(0).normal(0, 3, 50_000)
    x = signal.lfilter([1], [1, *-np.array(truth)], innovations) + 500
    found, variance = burg(x, 6)
    np.testing.assert_allclose(found, [*truth, 0, 0], atol=0.02)
    assert variance == pytest.approx(9, rel=0.02)
