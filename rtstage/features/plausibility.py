"""Tells an epoch of EEG from one that only has its size: a tone, or noise of any colour.

Real EEG waxes and wanes. Steady noise does not: each wavelet level has the entropy of Gaussian
values, and the variance that it had an epoch ago, to within sampling error. One epoch of sleep can
look like that, so the evidence is summed over epochs (Page's CUSUM). Of the 198,000 epochs of
Sleep-EDF, the tests on wavelet levels refuse 18.
"""

import math

from rtstage.core.arithmetic import larger, smaller
from rtstage.core.arrays import Floats, Seconds
from rtstage.core.fusion import fusable

STATE_LENGTH = 6  # the evidence of steady noise, then each detail level's last log variance

_TONE_LOG_ACTIVITY_SD = 0.06  # between seconds; even white noise has 0.15
_STEEPEST_OCTAVE, _STEEPEST_THREE_OCTAVES = 3.7, 7.5  # falls in log power, from 2 to 18 Hz
_GAUSSIAN_ENTROPY_DEFICIT = 0.7296  # under the logarithm of the count
_ENTROPY_VARIANCE, _CHANGE_VARIANCE = 0.81, 4.4  # of steady noise, times the count
_NEUTRAL_CHI_SQUARED = 17.0  # steady noise gives about 9, and 99% of real epochs over 38
_ENOUGH_EVIDENCE, _MOST_EVIDENCE = 24.0, 48.0
_SHORTEST_EPOCH_S = 30  # a shorter one has too few coefficients


@fusable
def is_no_eeg(dwt_columns: Floats, seconds: Seconds, state: Floats) -> bool:
    """`dwt_columns` are the set `dwt`. Advances `state` by an epoch."""
    chi_squared = 0.0
    count = 100.0 * len(seconds) / 32
    for level in range(1, 6):
        entropy, log_variance = (
            dwt_columns[3 * level + 1],
            math.log(dwt_columns[3 * level + 2] + 1e-12),
        )
        deficit = larger(math.log(count + 6) - _GAUSSIAN_ENTROPY_DEFICIT - entropy, 0.0)
        change = log_variance - state[level] if state[level] else 0.0
        chi_squared += (count + 6) * (deficit**2 / _ENTROPY_VARIANCE + change**2 / _CHANGE_VARIANCE)
        chi_squared += not state[level]
        state[level] = log_variance
        count *= 2
    state[0] = smaller(larger(state[0] + _NEUTRAL_CHI_SQUARED - chi_squared, 0.0), _MOST_EVIDENCE)
    is_steady = state[0] > _ENOUGH_EVIDENCE and len(seconds) >= _SHORTEST_EPOCH_S

    steepest = larger(larger(state[1] - state[2], state[2] - state[3]), state[3] - state[4])
    is_smooth = steepest > _STEEPEST_OCTAVE or state[1] - state[4] > _STEEPEST_THREE_OCTAVES

    total = squares = 0.0
    settled = len(seconds) - 1  # the filters may still be settling in the first
    for index in range(settled):
        log_activity = math.log(seconds[index + 1]["activity"] + 1e-12)
        total, squares = total + log_activity, squares + log_activity**2
    variance = squares / settled - (total / settled) ** 2
    return bool(is_steady or is_smooth or (settled >= 9 and variance < _TONE_LOG_ACTIVITY_SD**2))
