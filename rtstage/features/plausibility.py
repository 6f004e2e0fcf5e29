"""Tells an epoch of EEG from one that only has its size: a tone, or noise of any colour.

Real EEG waxes and wanes. Steady noise does not: each wavelet level has the entropy of Gaussian
values, and the variance that it had an epoch ago, to within sampling error. One epoch of sleep can
look like that, so the evidence is summed over epochs (Page's CUSUM). No test depends on the gain.

That test transforms the signal again, because the `dwt` columns do not suit it. Their
entropy falls in a quiet signal. Their mirrored ends and repaired joins are not Gaussian, and they
outweigh a level that band-limited noise leaves empty.
"""

import math
from typing import NamedTuple

import numpy as np

from rtstage.core.arrays import Floats, Integers, Seconds
from rtstage.core.kernel import kernel, reduction, subroutine
from rtstage.features.dwt import LEVELS, DwtFeatures, inner_details

_TONE_LOG_ACTIVITY_SD = 0.06  # between seconds; even white noise has 0.15
_FEWEST_TONE_SECONDS = 9
_STEEPEST_OCTAVE, _STEEPEST_THREE_OCTAVES = 3.7, 7.5  # falls in log power, from 2 to 18 Hz
_GAUSSIAN_ENTROPY_DEFICIT = 0.7296  # under the logarithm of the count
_ENTROPY_VARIANCE, _LOG_VARIANCE_VARIANCE = 0.81, 2.2  # of white Gaussian values, times the count
_NEUTRAL_CHI_SQUARED = 13.0  # steady noise gives about 6.5, and the median epoch of EEG over 40
_GAUSSIAN_CHI_SQUARED = 6.0  # of the entropies alone, for which noise gives about 1.5
_ENOUGH_EVIDENCE, _MOST_EVIDENCE = 22.0, 44.0
_SHORTEST_EPOCH_S = 30  # a shorter one has too few coefficients
_FEWEST_SECONDS, _FEWEST_COEFFICIENTS = 6, 10
_LAGS = 8
_ROUNDING_UV2 = 1e-16
_TINY = 1e-12
_OCTAVE_COLUMNS = np.array([DwtFeatures.names.index(f"dwt_d{n}_variance") for n in (5, 4, 3, 2)])


class NoiseEvidence(NamedTuple):
    """What the epochs so far say. The defaults are those of the start of a night."""

    looks_gaussian: bool = False  # the latest epoch, taken alone; sleep often does too
    cusum: float = 0.0  # of steady noise
    steady_epochs: int = 0  # since the CUSUM was last zero
    log_variances: Floats = np.zeros(LEVELS)  # of each detail level, in the latest epoch
    sampling_variances: Floats = np.zeros(LEVELS)  # of each of those; 0 if it was not measured


def weigh_evidence(signal_uv: Floats, seconds: Seconds, before: NoiseEvidence) -> NoiseEvidence:
    """The evidence after one more epoch, whether or not that is usable."""
    details, edges = inner_details(_blank_faults(signal_uv, seconds))
    decisive = before.cusum + _NEUTRAL_CHI_SQUARED  # so much takes the CUSUM to zero
    of_entropy, of_change, log_variances, sampling_variances = _chi_squared(
        details, edges, before.log_variances, before.sampling_variances, decisive
    )
    cusum = decisive - of_entropy - of_change
    return NoiseEvidence(
        looks_gaussian=len(seconds) >= _SHORTEST_EPOCH_S and of_entropy < _GAUSSIAN_CHI_SQUARED,
        cusum=min(max(cusum, 0.0), _MOST_EVIDENCE),
        steady_epochs=before.steady_epochs + 1 if cusum > 0 else 0,
        log_variances=log_variances,
        sampling_variances=sampling_variances,
    )


def count_no_eeg_epochs(signal_uv: Floats, seconds: Seconds, before: NoiseEvidence) -> int:
    """How many epochs, ending with this one, are now known to be steady noise or a tone."""
    # An epoch adds only so much, so a stage seldom has to wait for its evidence.
    could_prove_noise = before.cusum + _NEUTRAL_CHI_SQUARED > _ENOUGH_EVIDENCE
    if could_prove_noise and len(seconds) >= _SHORTEST_EPOCH_S:
        after = weigh_evidence(signal_uv, seconds, before)
        if after.cusum > _ENOUGH_EVIDENCE:
            # The noise's first epoch gave no evidence, since it differed from the one before.
            return after.steady_epochs + 1
    return 1 if _is_tone(seconds) else 0


def is_smooth_noise(dwt_columns: Floats) -> bool:
    """Whether the spectrum falls far more steeply than sleep's."""
    return _falls_steeply(dwt_columns, _OCTAVE_COLUMNS)


@kernel
def _falls_steeply(powers: Floats, octaves: Integers) -> bool:
    total = 0.0
    for i in range(len(octaves) - 1):
        fall = math.log((powers[octaves[i]] + _TINY) / (powers[octaves[i + 1]] + _TINY))
        if fall > _STEEPEST_OCTAVE:
            return True
        total += fall
    return total > _STEEPEST_THREE_OCTAVES


@kernel
def _blank_faults(signal_uv: Floats, seconds: Seconds) -> Floats:
    """The signal, with NaN in faulty seconds, unless that would leave too few to test."""
    faults = 0
    for index in range(len(seconds)):
        faults += _is_fault(seconds, index)
    if not faults or len(seconds) - faults < _FEWEST_SECONDS:
        return signal_uv
    blanked_uv, rate_hz = np.empty(len(signal_uv)), len(signal_uv) // len(seconds)
    for i in range(len(signal_uv)):
        blanked_uv[i] = np.nan if _is_fault(seconds, i // rate_hz) else signal_uv[i]
    return blanked_uv


@subroutine
def _is_fault(seconds: Seconds, index: int) -> bool:
    """`flat` and `noise` do not count, since noise near their limits gets them at random."""
    second = seconds[index]
    return not (second["usable"] or second["flat"] or second["noise"])


@kernel
def _chi_squared(
    details: Floats,
    edges: Integers,
    earlier_log_variances: Floats,
    earlier_sampling_variances: Floats,
    decisive: float,
) -> tuple[float, float, Floats, Floats]:
    """How far the levels' entropies, and their changes in variance, are from steady noise's.

    Also returns each level's log variance and its sampling variance. NaN coefficients are left out,
    and set to zero. The first sum stops once it is `decisive`, which in EEG mostly spares the
    entropies of the finest levels.
    """
    levels = len(earlier_log_variances)
    log_variances, sampling_variances = np.empty(levels), np.empty(levels)
    of_entropy = of_change = 0.0
    for level in range(levels - 1, -1, -1):  # the coarsest first
        detail = details[edges[level] : edges[level + 1]]
        count = _zero_gaps(detail)
        energy = _dot(detail, detail)
        if count < _FEWEST_COEFFICIENTS or energy < count * _ROUNDING_UV2:
            log_variances[level] = sampling_variances[level] = 0.0
            of_entropy += _NEUTRAL_CHI_SQUARED / levels
            continue

        # Narrow-band coefficients are correlated, so they count as fewer (Bartlett's formula).
        variance_inflation = entropy_inflation = 1.0
        for lag in range(1, _LAGS + 1):
            correlation = _dot(detail[lag:], detail) / energy
            variance_inflation += 2 * max(correlation**2 - 1 / count, 0.0)
            entropy_inflation += 2 * correlation**4

        if of_entropy < decisive:
            gaussian_entropy = math.log(count) - _GAUSSIAN_ENTROPY_DEFICIT
            deficit = max(gaussian_entropy - _entropy(detail, energy), 0.0)
            of_entropy += deficit**2 * count / (_ENTROPY_VARIANCE * entropy_inflation)

        log_variances[level] = math.log(energy / count)
        sampling_variances[level] = _LOG_VARIANCE_VARIANCE * variance_inflation / count
        if earlier_sampling_variances[level] > 0:
            change = log_variances[level] - earlier_log_variances[level]
            of_change += change**2 / (sampling_variances[level] + earlier_sampling_variances[level])
        else:
            of_change += 1.0  # the mean of that term in noise
    return of_entropy, of_change, log_variances, sampling_variances


@subroutine
def _zero_gaps(detail: Floats) -> int:
    """Sets each NaN to zero, and returns how many coefficients are then not zero."""
    count = 0
    for i in range(len(detail)):
        detail[i] = 0.0 if math.isnan(detail[i]) else detail[i]
        count += detail[i] != 0
    return count


@subroutine
def _entropy(detail: Floats, energy: float) -> float:
    log_weighted_energy = 0.0
    for value in detail:
        if value != 0:
            log_weighted_energy += value**2 * math.log(value**2)
    return math.log(energy) - log_weighted_energy / energy


@reduction
def _dot(shorter: Floats, longer: Floats) -> float:
    total = 0.0
    for i in range(len(shorter)):
        total += shorter[i] * longer[i]
    return total


@kernel
def _is_tone(seconds: Seconds) -> bool:
    """Whether the power hardly varies from second to second."""
    total = squares = 0.0
    count = len(seconds) - 1  # the filters may still be settling in the first
    for index in range(1, len(seconds)):
        log_activity = math.log(seconds[index]["activity"] + _TINY)
        total, squares = total + log_activity, squares + log_activity**2
    variance = squares / count - (total / count) ** 2
    return count >= _FEWEST_TONE_SECONDS and variance < _TONE_LOG_ACTIVITY_SD**2
