"""Turns a live source's samples into microvolts, in a way that can be taken back."""

import logging
from collections import deque

import numpy as np

from rtstage.acquire.source import SourceInfo
from rtstage.core.arrays import Floats
from rtstage.core.options import SignalOptions
from rtstage.core.unit_judge import UnitJudge
from rtstage.core.units import describe_signal

logger = logging.getLogger(__name__)

_KEPT_S = 600  # well over what the judge needs to change its mind
_ANNOUNCED_WITHIN_S = 3


class Scaling:
    """Keeps the latest samples as they were sent, for as long as the unit may change."""

    def __init__(self, source: SourceInfo, options: SignalOptions, earlier: str | None) -> None:
        self._source = source
        self._judge = UnitJudge(
            source.declared_unit,
            source.rate_hz,
            unit=options.unit,
            scale=options.scale,
            earlier=earlier,
        )
        self.unit = self._judge.unit
        self._kept: deque[tuple[Floats, bool]] = deque()  # with whether the contact was poor
        self._kept_samples = 0
        self._is_announced = self._is_settled = False
        if not self.unit.inferred:
            self._announce()

    def judge(self, samples: Floats) -> bool:
        """Call before `convert`. True if the unit has changed."""
        if self._is_settled:
            return False
        self._judge.hear(samples)
        before, self.unit = self.unit, self._judge.unit
        waited_s = (self._kept_samples + len(samples)) / self._source.rate_hz
        if self._is_announced and self.unit != before:
            self._judge.explain()
            logger.info(
                "From here on %s is taken as %s. The last %g minutes at most are recorded anew.",
                self._source.name,
                self.unit.name,
                _KEPT_S / 60,
            )
        elif not self._is_announced and (
            self._judge.has_evidence or waited_s >= _ANNOUNCED_WITHIN_S
        ):
            self._announce()
        self._is_settled = self._is_announced and self._judge.is_settled
        return self.unit != before

    def convert(self, samples: Floats, poor_contact: bool) -> Floats:
        if self._is_settled:
            self._kept.clear()
        else:
            self._kept.append((samples, poor_contact))
            self._kept_samples += len(samples)
            while self._kept_samples - len(self._kept[0][0]) > _KEPT_S * self._source.rate_hz:
                self._kept_samples -= len(self._kept.popleft()[0])
        return self._scaled(samples)

    def latest(self) -> list[tuple[Floats, bool]]:
        """What was last converted, in the present unit."""
        return [(self._scaled(samples), poor_contact) for samples, poor_contact in self._kept]

    def _scaled(self, samples: Floats) -> Floats:
        if self.unit.to_uv == 1:
            return samples
        with np.errstate(over="ignore"):
            return samples * self.unit.to_uv

    def _announce(self) -> None:
        source, self._is_announced = self._source, True
        self._judge.explain()
        taken = describe_signal(source.channel, self.unit, source.rate_hz)
        logger.info("Staging %s: %s.", source.name, taken)
