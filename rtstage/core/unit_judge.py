"""Weighs a source's declared unit against its amplitude, which is EEG's in only one unit.

No few seconds can be trusted: an idle amplifier looks like EEG in a larger unit, and a band that is
being fitted like EEG in a smaller one. So every two lively seconds cast a vote, and only votes that
last overrule the unit in force.
"""

import logging
import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from rtstage.core.arrays import Floats
from rtstage.core.units import TO_UV, Unit, check_unit_options, unit_name

logger = logging.getLogger(__name__)

_VOTE_S = 2
_LASTING_S = 16.0  # short of an epoch, so that a wrong declaration costs none
_DOUBTFUL_WEIGHT = 1 / 8
_MOST_CREDIT_S = 300.0  # so that no unit, however long in force, is beyond correction
_STRIDE_FROM_S, _STRIDE_S = 60.0, 30  # once a unit is borne out, one vote stands for this long
_SETTLED_S = 600.0
_ENOUGH_OF_A_FILE_S = 1800.0
_HEAD_START_S = 1.5  # in a short file, over a few doubtful votes

_GARBAGE = 1e30  # no sample is this large, and its square must not overflow
_FEWEST_LEVELS = 6  # an idle converter still flickers between a few values
# EEG's amplitude lies within these bounds, which are a factor of 1,000 apart as the units are.
_QUIETEST_UV, _LOUDEST_UV = 0.8, 800.0
# What else a signal may hold, and must not pass for EEG in another unit:
_IDLE_UV = 0.1  # at least
_CALIBRATION_SWING_UV = 5.0  # at least
_LOOSE_ELECTRODE_UV = 4000.0  # at most


class UnitJudge:
    """Give it the unscaled samples in order. `unit` is the best answer so far.

    The user's `unit` is final. `earlier` is one that an earlier run of the same night bore out.
    """

    def __init__(
        self,
        declared: str,
        rate_hz: float,
        *,
        unit: str | None = None,
        scale: float | None = None,
        earlier: str | None = None,
    ) -> None:
        check_unit_options(unit, scale)
        self._spelled, self._rate_hz, self._scale = declared.strip(), rate_hz, scale or 1.0
        self._declared = unit_name(declared if unit is None else unit)
        self._believed = self._declared if self._declared in TO_UV else "uV"
        self._is_given = unit is not None or (scale is not None and self._declared not in TO_UV)
        self._taken = self._believed
        self._credit_s = dict.fromkeys(TO_UV, 0.0)  # recent votes, less those for other units
        self._total_s = dict.fromkeys(TO_UV, 0.0)
        self._second = max(round(rate_hz), 64)  # enough for the fit, whatever the rate
        self._rest = np.empty(0)
        self._lively: list[Floats] = []
        self._to_skip = 0
        self._fruitless_s, self._patience_s = 0, math.inf
        self.has_evidence = False
        if earlier in TO_UV and not self._is_given:
            self._taken, self._credit_s[earlier] = earlier, _MOST_CREDIT_S

    @property
    def unit(self) -> Unit:
        is_counts = self._declared == "counts"
        return Unit(
            "counts" if is_counts else self._taken,
            TO_UV[self._taken] * self._scale,
            inferred=not self._is_given and self._taken != self._declared,
        )

    @property
    def is_settled(self) -> bool:
        """Whether nothing can change the unit any more. A guess never is."""
        others_s = sum(self._total_s.values()) - self._total_s[self._believed]
        is_borne_out = self._total_s[self._believed] >= _SETTLED_S + 10 * others_s
        return self._is_given or (is_borne_out and self._taken == self._believed)

    def hear(self, samples: Floats) -> None:
        while len(samples) and not self.is_settled:
            skipped = min(self._to_skip, len(samples))
            end = skipped + self._second - len(self._rest)
            self._rest = np.concatenate([self._rest, samples[skipped:end]])
            self._to_skip, samples = self._to_skip - skipped, samples[end:]
            if len(self._rest) == self._second:
                second, self._rest = self._rest, np.empty(0)
                self._hear_second(np.where(np.abs(second) < _GARBAGE, second, np.nan))

    def hear_recording(self, chunks: Iterable[Floats]) -> None:
        """With hindsight, the one unit that most of the signal speaks for."""
        self._patience_s = _STRIDE_FROM_S  # hours of a dead line need not be read closely
        for chunk in () if self.is_settled else chunks:
            self.hear(chunk)
            if self.is_settled or max(self._total_s.values()) >= _ENOUGH_OF_A_FILE_S:
                break
        votes_s = self._total_s | {self._believed: self._total_s[self._believed] + _HEAD_START_S}
        self._taken = max(votes_s, key=votes_s.__getitem__)

    def explain(self) -> None:
        """Tell the user whatever about `unit` is a guess."""
        taken, spelled = self._taken, self._spelled
        if not self.unit.inferred:
            return
        if self._declared == "counts":
            logger.warning(
                "The samples are converter counts, taken as %g uV each. "
                "Give the true size with --scale, or a unit with --unit.",
                TO_UV[taken],
            )
        elif self._declared is None:
            logger.info(
                "%s; taking %s%s. If that is wrong, give --unit.",
                f'The unit "{spelled}" is unknown' if spelled else "No unit is given",
                taken,
                ", going by the amplitude" if self.has_evidence else "",
            )
        else:
            logger.warning(
                "The unit is given as %s, but the amplitude is that of EEG in %s; taking %s. "
                "If that is wrong, give --unit.",
                self._declared,
                taken,
                taken,
            )

    def _hear_second(self, second: Floats) -> None:
        self._fruitless_s += 1
        if all(map(_is_lively, np.array_split(second, 2))):
            self._lively.append(second * self._scale)
        if len(self._lively) == _VOTE_S:
            samples, self._lively = np.concatenate(self._lively), []
            self.has_evidence = True
            if vote := self._vote(samples):
                self._fruitless_s = 0
                self._count(*vote)
        if self._fruitless_s > self._patience_s and self._fruitless_s % (2 * _VOTE_S) == 0:
            self._to_skip = _STRIDE_S * self._second

    def _vote(self, samples: Floats) -> tuple[str, float] | None:
        """The unit in which this is EEG, and its amplitude then in µV."""
        quiet = _quiet_half_second(samples, self._rate_hz, parts=2 * _VOTE_S)
        amplitude, present = float(quiet.std()), samples[np.isfinite(samples)]
        believed_uv = amplitude * TO_UV[self._believed]
        if believed_uv < _QUIETEST_UV:
            swing_uv = np.ptp(np.quantile(present, [0.05, 0.95])) * TO_UV[self._believed]
            is_calibration = self._declared in TO_UV and swing_uv >= _CALIBRATION_SWING_UV
            if believed_uv >= _IDLE_UV or is_calibration:
                return None
        if amplitude < _QUIETEST_UV:
            name = "V" if amplitude * TO_UV["V"] <= _LOUDEST_UV else "mV"
        elif amplitude <= _LOUDEST_UV:
            name = "uV"
        else:
            # An electrode that is off the skin gives mostly offset, drift and hum.
            off_skin = np.median(np.abs(present)) > 4 * amplitude
            is_loose = off_skin or amplitude <= _LOOSE_ELECTRODE_UV
            if self._believed != "nV" and (is_loose or np.diff(quiet).std() > amplitude):
                return None
            name = "nV"
        amplitude_uv = amplitude * TO_UV[name]
        # Too quiet in any unit is what a filter makes of a dead line.
        return (name, amplitude_uv) if amplitude_uv >= _IDLE_UV else None

    def _count(self, name: str, amplitude_uv: float) -> None:
        credit_s, taken, weight_s = self._credit_s, self._taken, float(_VOTE_S)
        is_borne_out = credit_s[taken] > _LASTING_S
        if self._declared not in TO_UV and not any(credit_s.values()) and name != "nV":
            self._taken = taken = name  # there is nothing better to go by
        if amplitude_uv >= 1000 * _IDLE_UV or name == "nV" != self._believed:
            # A fault is the likelier cause, so this counts only where nothing else does.
            if is_borne_out or credit_s[name] >= _LASTING_S:
                return
            weight_s *= _DOUBTFUL_WEIGHT
        elif TO_UV[name] < TO_UV[taken] and name != self._believed:
            # So might a loose electrode be. But it is common to declare another unit and send µV.
            if credit_s[taken] >= _STRIDE_FROM_S or (name != "uV" and taken == self._declared):
                weight_s *= _DOUBTFUL_WEIGHT
        elif name == taken and credit_s[name] >= _STRIDE_FROM_S:
            weight_s, self._to_skip = _STRIDE_S, (_STRIDE_S - _VOTE_S) * self._second
        self._total_s[name] += weight_s
        for other in credit_s:
            change_s = weight_s if other == name else -weight_s
            credit_s[other] = min(max(credit_s[other] + change_s, 0), _MOST_CREDIT_S)
        if credit_s[name] >= _LASTING_S and credit_s[name] > credit_s[self._taken]:
            self._taken = name


def _quiet_half_second(samples: Floats, rate_hz: float, *, parts: int) -> Floats:
    """One of the quieter half seconds, less its offset, drift and hum."""
    rests: list[Floats] = []
    for part in np.array_split(samples, parts):
        present = np.isfinite(part)
        values = part[present] - np.median(part[present])
        if present.all():
            basis = _whole_basis(len(part), rate_hz)
        else:
            basis = _basis((np.flatnonzero(present) - len(part) / 2) / rate_hz)
        rests.append(values - basis @ (values @ basis))
    return sorted(rests, key=lambda rest: float(rest.std()))[(parts - 1) // 2]


def _basis(t: Floats) -> Floats:
    """Orthonormal columns that span offset, drift and hum at these times."""
    hum = [wave(2 * np.pi * hz * t) for hz in (50, 60) for wave in (np.sin, np.cos)]
    # The terms in t·hum take up mains that is a little off its nominal frequency.
    terms = np.column_stack([t**0, t, t**2, *hum, *(t * wave for wave in hum)])
    vectors, sizes, _ = np.linalg.svd(terms, full_matrices=False)
    return np.compress(sizes > 1e-8 * sizes[0], vectors, axis=1)


@lru_cache(maxsize=8)
def _whole_basis(length: int, rate_hz: float) -> Floats:
    return _basis((np.arange(length) - length / 2) / rate_hz)


def _is_lively(samples: Floats) -> bool:
    present = samples[np.isfinite(samples)]
    return 2 * len(present) > len(samples) and len(set(present.tolist())) >= _FEWEST_LEVELS
