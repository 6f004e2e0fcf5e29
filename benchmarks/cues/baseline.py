"""The usual method: wait for a wave that passes a threshold, and then for a fixed delay.

It gets rtstage's gate, lead and gap. Its band, landmark, threshold and delay are tuned on other
people. The threshold is a quantile of the whole night's waves, which no live system could know.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.cues.nights import Night, Score, pooled
from rtstage.core.arrays import Floats, Mask
from rtstage.outputs.cues.rule import CueRule

_BANDS_HZ = ((0.05, 16.0), (0.1, 8.0), (0.25, 8.0), (0.25, 4.0), (0.5, 4.0), (0.5, 2.0))
# The delay counts from a deep trough, from the zero after it, or from a rise past the threshold.
_LANDMARKS = ("trough", "zero", "rise")
_QUANTILES = [percent / 100 for percent in range(30, 96, 3)]
_DELAYS_S = [step / 40 for step in range(28)]  # beyond the lead


class Tuning(NamedTuple):
    band_hz: tuple[float, float]
    landmark: str
    quantile: float
    delay_s: float


TUNINGS = [Tuning(*values) for values in product(_BANDS_HZ, _LANDMARKS, _QUANTILES, _DELAYS_S)]


def onsets_s(
    night: Night, is_open: Mask, rule: CueRule, tunings: Sequence[Tuning]
) -> Iterator[Floats]:
    """For each tuning in turn. `is_open` has the gate's state in each second."""
    is_open = is_open[(np.arange(len(night.samples_uv)) // night.rate_hz).astype(int)]
    for band_hz, of_band in groupby(tunings, lambda tuning: tuning.band_hz):
        band = signal.butter(2, band_hz, "bandpass", fs=night.rate_hz, output="sos")
        slow_uv = signal.sosfilt(band, night.samples_uv - night.samples_uv[0])
        troughs = signal.find_peaks(-slow_uv, height=0)[0]
        troughs, zeros = troughs[is_open[troughs]], _rises(slow_uv, 0)
        for (landmark, quantile), alike in groupby(of_band, lambda tuning: tuning[1:3]):
            threshold_uv = np.quantile(-slow_uv[troughs], quantile) if len(troughs) else np.inf
            seen = troughs[slow_uv[troughs] < -threshold_uv] + 1
            if landmark == "zero":
                seen = zeros[np.searchsorted(zeros[:-1], seen)]
            elif landmark == "rise":
                seen = _rises(slow_uv, threshold_uv)
            spaced_s = [-np.inf]
            for seen_s in (seen[is_open[seen]] / night.rate_hz).tolist():
                if seen_s - spaced_s[-1] >= rule.gap_s:
                    spaced_s.append(seen_s)
            for tuning in alike:
                yield np.array(spaced_s[1:]) + rule.lead_s + tuning.delay_s


def _rises(slow_uv: Floats, level_uv: float) -> np.ndarray:
    return np.flatnonzero((slow_uv[:-1] < level_uv) & (slow_uv[1:] >= level_uv)) + 1


def best(scores: Sequence[Sequence[Score]], least_a_minute: float) -> Tuning:
    """The most cues within 45° at no lower rate. `scores` is by night, and then by tuning."""
    totals = map(pooled, zip(*scores, strict=True))
    ranks = [(min(total.a_minute, least_a_minute), total.within_45) for total in totals]
    return TUNINGS[ranks.index(max(ranks))]
