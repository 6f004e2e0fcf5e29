from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from rtstage.features.spectrogram import Spectrogram
from rtstage.stager import FrontEnd
from tests.outputs.nights import block


def spectra(samples_uv, chunk, epoch_s):
    front_end, spectrogram, found = FrontEnd(100), Spectrogram(epoch_s), {}
    for first in range(0, len(samples_uv), chunk):
        if filtered := front_end.push(samples_uv[first : first + chunk]):
            found |= spectrogram.push(filtered)
    return found


def test_a_spectrum_is_welchs():
    noise = replace(block(0, 30), signal_uv=np.random.default_rng(0).normal(0, 10, 3000))
    hz, density = welch(noise.signal_uv, 100, np.hanning(400), noverlap=300, detrend=False)
    expected = 10 * np.log10(density[(hz >= 0.5) & (hz <= 25)])
    np.testing.assert_allclose(Spectrogram(30).push(noise)[0], expected, atol=1e-6)


@pytest.mark.parametrize("epoch_s", [2, 30])
def test_chunking_is_invisible_and_a_gap_has_no_spectrum(epoch_s):
    samples_uv = np.random.default_rng(0).normal(0, 2, 450 * epoch_s).cumsum()
    samples_uv[100 * epoch_s : 200 * epoch_s] = np.nan
    whole, ragged = (spectra(samples_uv, chunk, epoch_s) for chunk in (len(samples_uv), 37))
    assert {0, 3} <= set(whole) <= {0, 2, 3}
    np.testing.assert_equal(whole, ragged)


def test_unusable_seconds_are_left_out():
    spoilt = block(0, 30)
    spoilt.signal_uv[1000:1100] = 5000
    spoilt.seconds["usable"][10] = False
    clean = Spectrogram(30).push(block(0, 30))[0]
    np.testing.assert_allclose(Spectrogram(30).push(spoilt)[0], clean, atol=1e-3)
