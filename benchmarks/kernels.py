"""What each hand-written kernel gains over the library call that it stands in for."""

import timeit
from collections.abc import Callable

import numpy as np
import pywt
import scipy.signal
from sklearn.ensemble import RandomForestClassifier

from rtstage.classify.trees import Forest
from rtstage.core.arrays import SECOND
from rtstage.dsp.filters import Filters, design_sections
from rtstage.dsp.gaps import GapFiller
from rtstage.dsp.resample import Resampler
from rtstage.features.dwt import DwtFeatures
from rtstage.features.spectra import StftFeatures, WelchFeatures
from rtstage.training.trees import flatten_forest

_RATE_HZ = 256


def _microseconds(call: Callable[[], object]) -> float:
    call()
    return min(timeit.repeat(call, number=20, repeat=15)) / 20 * 1e6


def main() -> None:
    rng = np.random.default_rng(0)
    epoch_uv, quarter_uv = rng.normal(0, 20, 3000), rng.normal(0, 20, _RATE_HZ // 4)
    no_seconds = np.zeros(0, SECOND)
    filled, quarters = GapFiller(_RATE_HZ).process(quarter_uv, 0, 1)
    filters, sections, state = Filters(_RATE_HZ), design_sections(_RATE_HZ), np.zeros((3, 2))
    resampler, taps = Resampler(_RATE_HZ), scipy.signal.firwin(1537, 1 / 68)
    dwt, stft, welch = DwtFeatures(30), StftFeatures(30), WelchFeatures(30)
    rows = rng.normal(size=(5000, 50))
    library_forest = RandomForestClassifier(min_samples_leaf=5).fit(
        rows, rng.integers(5, size=5000)
    )
    forest = Forest(flatten_forest(library_forest, 5), 50)

    def wavelet_columns() -> object:
        shares = [(c, c**2 / (c @ c + 1)) for c in pywt.wavedec(epoch_uv, "db4", level=5)]
        return [(c @ c, -p @ np.log(p + 1e-12), c.var()) for c, p in shares]

    pairs: dict[str, tuple[Callable[[], object], Callable[[], object]]] = {
        "Filters, a quarter second; `sosfilt`": (
            lambda: filters.process(quarter_uv.copy(), filled, quarters),
            lambda: scipy.signal.sosfilt(sections, quarter_uv, zi=state),
        ),
        "Resampler, a quarter second; `upfirdn`": (
            lambda: resampler.process(quarter_uv, 0, 1),
            lambda: scipy.signal.upfirdn(taps, quarter_uv, 25, 64),
        ),
        "Wavelet columns; PyWavelets": (lambda: dwt.compute(epoch_uv, no_seconds), wavelet_columns),
        "STFT columns; NumPy's `rfft` of each second's frame": (
            lambda: stft.compute(epoch_uv, no_seconds),
            lambda: [np.abs(np.fft.rfft(epoch_uv[:200] * 0.5)) ** 2 for _ in range(31)],
        ),
        "Welch columns; `welch`": (
            lambda: welch.compute(epoch_uv, no_seconds),
            lambda: scipy.signal.welch(epoch_uv, 100, "hamming", 400, average="median"),
        ),
        "Forest, one epoch; scikit-learn": (
            lambda: forest.apply(rows[:1], np.empty(0)),
            lambda: library_forest.predict_proba(rows[:1]),
        ),
    }
    print("| Kernel; library | Kernel, µs | Library, µs | Gain |\n|---|---|---|---|")
    for name, calls in pairs.items():
        ours_us, theirs_us = map(_microseconds, calls)
        print(f"| {name} | {ours_us:.1f} | {theirs_us:.1f} | {theirs_us / ours_us:.1f}x |")


if __name__ == "__main__":
    main()
