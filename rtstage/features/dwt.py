"""A five-level db4 wavelet transform, and the energy, entropy and variance of each level."""

import math

import numpy as np

from rtstage.core.arrays import ENGINE_RATE_HZ, Floats, Integers, Record, Records
from rtstage.core.kernel import kernel, multiply_adding, subroutine
from rtstage.features.sets import IncrementalSet

LEVELS = 5
_TAPS = 8
_TINY = 1e-300
# Daubechies' scaling filter with four vanishing moments, oldest sample first.
_LOW_PASS = (
    0.2303778133088965,
    0.7148465705529157,
    0.6308807679298589,
    -0.027983769416859854,
    -0.18703481171909309,
    0.030841381835560764,
    0.0328830116668852,
    -0.010597401785069032,
)
_HIGH_PASS = tuple((-1) ** tap * _LOW_PASS[_TAPS - 1 - tap] for tap in range(_TAPS))
_MIRRORED_BEFORE, _MIRRORED_AFTER = _TAPS - 2, _TAPS - 1  # as PyWavelets' "symmetric" mode

# Over a level's coefficients c so far. The entropy follows from them, whatever the energy will be.
_SUMS = np.dtype(
    [
        ("count", "i8"),
        ("total", "f8"),  # Σc
        ("energy", "f8"),  # Σc²
        ("log_weighted_energy", "f8"),  # Σc²·ln(c²)
    ]
)


class DwtFeatures(IncrementalSet):
    """For coefficients c: E = Σc²; −Σ p·ln(p) with p = c²/(E + 1); var(c)."""

    names = tuple(
        f"dwt_{level}_{measure}"
        for level in ("a5", "d5", "d4", "d3", "d2", "d1")
        for measure in ("energy", "entropy", "variance")
    )

    def __init__(self, epoch_seconds: int) -> None:
        super().__init__(epoch_seconds)
        # The signal and then each approximation, with room for their mirrored ends.
        length = _MIRRORED_BEFORE + epoch_seconds * ENGINE_RATE_HZ + _MIRRORED_AFTER
        self._inputs = np.zeros((LEVELS + 1, length))
        self._sums = np.zeros(LEVELS + 1, _SUMS)  # of d1 to d5, and a5

    def advance(self, signal_uv: Floats, done: int, is_whole: bool, columns: Floats) -> None:
        _advance(signal_uv, done, is_whole, self._inputs, self._sums, columns)


@kernel
def _advance(
    signal_uv: Floats, done: int, is_whole: bool, inputs: Floats, sums: Records, columns: Floats
) -> None:
    """Takes the new samples down through the levels, each as far as its input so far allows."""
    if done == 0:
        for level in sums:
            level["count"] = level["total"] = level["energy"] = level["log_weighted_energy"] = 0
    new_uv, free_uv = signal_uv[done:], inputs[0, _MIRRORED_BEFORE + done :]
    for i in range(len(new_uv)):
        free_uv[i] = new_uv[i]

    length = len(signal_uv)  # of the level's input so far
    for level in range(LEVELS):
        if length < _TAPS:  # too few to mirror yet
            break
        extended = _mirror(inputs[level], length, is_whole)
        first, length = sums[level]["count"], _count_outputs(extended)
        approximation = inputs[level + 1, _MIRRORED_BEFORE + first : _MIRRORED_BEFORE + length]
        detail = np.empty(len(approximation))
        _filter_and_halve(extended[2 * first :], approximation, detail)
        _add(detail, sums[level])
        if level == LEVELS - 1:
            _add(approximation, sums[LEVELS])
    if is_whole:
        _columns(sums, columns.reshape(-1, 3))


@subroutine
def _mirror(room: Floats, length: int, is_whole: bool) -> Floats:
    """A level's input so far, with its start mirrored, and its end too once that has come."""
    start, stop = _MIRRORED_BEFORE, _MIRRORED_BEFORE + length
    for i in range(_MIRRORED_BEFORE):
        room[start - 1 - i] = room[start + i]
    if not is_whole:
        return room[:stop]
    for i in range(_MIRRORED_AFTER):
        room[stop + i] = room[stop - 1 - i]
    return room[: stop + _MIRRORED_AFTER]


@subroutine
def _add(coefficients: Floats, sums: Record) -> None:
    """In order, so that the sums are the same however many come at once."""
    total, energy, log_weighted_energy = sums["total"], sums["energy"], sums["log_weighted_energy"]
    for c in coefficients:
        total += c
        energy += c * c
        log_weighted_energy += c * c * math.log(c * c + _TINY)
    sums["total"], sums["energy"], sums["log_weighted_energy"] = total, energy, log_weighted_energy
    sums["count"] += len(coefficients)


@subroutine
def _columns(sums: Records, columns: Floats) -> None:
    for row in range(len(sums)):
        level = sums[LEVELS - row]  # the coarsest first
        count, energy = level["count"], level["energy"]
        entropy = (energy * math.log(energy + 1) - level["log_weighted_energy"]) / (energy + 1)
        variance = max(energy / count - (level["total"] / count) ** 2, 0.0)
        columns[row, 0], columns[row, 1], columns[row, 2] = energy, entropy, variance


@kernel
def inner_details(signal_uv: Floats) -> tuple[Floats, Integers]:
    """d1 to d5 end to end, and the edges of each, from filters that never reach past the ends."""
    details, edges = np.empty(len(signal_uv)), np.zeros(LEVELS + 1, np.int64)
    x = signal_uv
    for level in range(LEVELS):
        approximation = np.empty(_count_outputs(x))
        _filter_and_halve(x, approximation, details[edges[level] :])
        x, edges[level + 1] = approximation, edges[level] + len(approximation)
    return details, edges


@subroutine
def _count_outputs(x: Floats) -> int:
    return max((len(x) - _TAPS) // 2 + 1, 0)


@multiply_adding
def _filter_and_halve(x: Floats, approximation: Floats, detail: Floats) -> None:
    for i in range(len(approximation)):
        low = high = 0.0
        for tap in range(_TAPS):
            value = x[np.uint64(2 * i + tap)]  # an index that cannot be negative lets it vectorise
            low += _LOW_PASS[tap] * value
            high += _HIGH_PASS[tap] * value
        approximation[i], detail[i] = low, high
