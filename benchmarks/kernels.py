"""What each hand-written kernel gains over the library call that it stands in for."""

import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
import pywt
import scipy.signal
from sklearn.ensemble import RandomForestClassifier

from rtstage.classify.trees import Forest
from rtstage.core.arrays import SECOND
from rtstage.dsp.filters import Filters, design_sections
from rtstage.dsp.gaps import GapFiller
from rtstage.dsp.quarters import EpochBuffers
from rtstage.dsp.resample import Resampler
from rtstage.features.sets import set_class
from rtstage.training.trees import flatten_forest

_RATE_HZ = 256


def _microseconds(call: Callable[[], object]) -> float:
    call()
    return min(timeit.repeat(call, number=20, repeat=15)) / 20 * 1e6


def main() -> None:
    rng = np.random.default_rng(0)
    epoch_uv, quarter_uv = rng.normal(0, 20, 3000), rng.normal(0, 20, _RATE_HZ // 4)
    seconds = np.zeros(30, SECOND)
    buffers = EpochBuffers(_RATE_HZ, 0, 1)
    buffers.hold(quarter_uv, poor_contact=False)
    quarters, resampled_uv = buffers.quarters[:1], buffers.signal_uv[:25]
    GapFiller().fill(buffers.samples_uv, buffers.is_filled, quarters)
    filters, resampler = Filters(_RATE_HZ), Resampler(_RATE_HZ)
    sections, state = design_sections(_RATE_HZ), np.zeros((3, 2))
    taps = scipy.signal.firwin(1537, 1 / 68)
    dwt, stft, welch = (
        partial(set_class(name)(30).compute, epoch_uv, seconds) for name in ("dwt", "stft", "welch")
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
            lambda: filters.apply(quarter_uv.copy(), buffers.is_filled, quarters),
            lambda: scipy.signal.sosfilt(sections, quarter_uv, zi=state),
        ),
        "Resampler, a quarter second; `upfirdn`": (
            lambda: resampler.apply(quarter_uv, quarters, out=resampled_uv),
            lambda: scipy.signal.upfirdn(taps, quarter_uv, 25, 64),
        ),
        "Wavelet columns; PyWavelets": (dwt, wavelet_columns),
        "STFT columns; `stft`": (
            stft,
            lambda: scipy.signal.stft(epoch_uv, 100, nperseg=200),
        ),
        "Welch columns; `welch`": (
            welch,
            lambda: scipy.signal.welch(epoch_uv, 100, "hamming", 400, average="median"),
        ),
        "Forest, one epoch; scikit-learn": (
            lambda: forest.apply(rows[:1], forest.new_state()),
            lambda: library_forest.predict_proba(rows[:1]),
        ),
    }
    print("| Kernel; library | Kernel, µs | Library, µs | Gain |\n|---|---|---|---|")
    for name, (ours, theirs) in pairs.items():
        ours_us, theirs_us = _microseconds(ours), _microseconds(theirs)
        print(f"| {name} | {ours_us:.1f} | {theirs_us:.1f} | {theirs_us / ours_us:.1f}x |")


if __name__ == "__main__":
    main()
