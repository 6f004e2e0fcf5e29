"""What each hand-written kernel gains over the library call that it stands in for."""

import timeit
from collections.abc import Callable

import numpy as np
import pywt
import scipy.signal
from sklearn.ensemble import RandomForestClassifier

from rtstage.classify.trees import Forest
from rtstage.core.arrays import SECOND
from rtstage.core.fusion import fuse
from rtstage.dsp.filters import design_sections, filters
from rtstage.dsp.gaps import gap_filler
from rtstage.dsp.quarters import RawBuffers
from rtstage.dsp.resample import resampler
from rtstage.features.sets import columns_of, set_class
from rtstage.training.trees import flatten_forest

_RATE_HZ = 256


def _microseconds(call: Callable[[], object]) -> float:
    call()
    return min(timeit.repeat(call, number=20, repeat=15)) / 20 * 1e6


def main() -> None:
    rng = np.random.default_rng(0)
    epoch_uv, quarter_uv = rng.normal(0, 20, 3000), rng.normal(0, 20, _RATE_HZ // 4)
    raw, seconds = RawBuffers(float(_RATE_HZ), 1), np.zeros(30, SECOND)
    raw.raw_uv[: len(quarter_uv)], raw.fresh[1] = quarter_uv, 1
    gap_filler(raw)()
    sections, state, taps = (
        design_sections(_RATE_HZ),
        np.zeros((3, 2)),
        scipy.signal.firwin(1537, 1 / 68),
    )
    dwt, stft, welch = (
        set_class(name)(30).call(
            epoch_uv, seconds, np.array([0, 120]), np.empty(len(columns_of([name])))
        )
        for name in ("dwt", "stft", "welch")
    )
    rows = rng.normal(size=(5000, 50))
    library_forest = RandomForestClassifier(min_samples_leaf=5).fit(
        rows, rng.integers(5, size=5000)
    )
    forest = Forest(flatten_forest(library_forest, 5), 50)

    def wavelet_columns() -> object:
        shares = [(c, c**2 / (c @ c + 1)) for c in pywt.wavedec(epoch_uv, "db4", level=5)]
        return [(c @ c, -p @ np.log(p + 1e-12), c.var()) for c, p in shares]

    pairs: dict[str, tuple[Callable[[], object], ...]] = {
        "Filters, a quarter second; `sosfilt`": (
            filters(raw),
            lambda: scipy.signal.sosfilt(sections, quarter_uv, zi=state),
        ),
        "Resampler, a quarter second; `upfirdn`": (
            resampler(raw, np.empty(100)),
            lambda: scipy.signal.upfirdn(taps, quarter_uv, 25, 64),
        ),
        "Wavelet columns; PyWavelets": (dwt, wavelet_columns),
        "STFT columns; NumPy's `rfft` of each second's frame": (
            stft,
            lambda: [np.abs(np.fft.rfft(epoch_uv[:200] * 0.5)) ** 2 for _ in range(31)],
        ),
        "Welch columns; `welch`": (
            welch,
            lambda: scipy.signal.welch(epoch_uv, 100, "hamming", 400, average="median"),
        ),
        "Forest, one epoch; scikit-learn": (
            *forest.calls(rows[:1], np.empty(0), np.empty((1, 5))),
            lambda: library_forest.predict_proba(rows[:1]),
        ),
    }
    print("| Kernel; library | Kernel, µs | Library, µs | Gain |\n|---|---|---|---|")
    for name, (*ours, theirs) in pairs.items():
        ours_us, theirs_us = _microseconds(fuse(ours)), _microseconds(theirs)
        print(f"| {name} | {ours_us:.1f} | {theirs_us:.1f} | {theirs_us / ours_us:.1f}x |")


if __name__ == "__main__":
    main()
