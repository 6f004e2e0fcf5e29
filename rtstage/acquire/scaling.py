"""Turn a live source's samples into microvolts, judging its unit from the first seconds."""

import numpy as np

from rtstage.acquire.placement import Segment
from rtstage.acquire.source import SourceInfo
from rtstage.core.units import Unit, can_judge, resolve_unit, unit_name

_LONGEST_HOLD_S = 3
_EVIDENCE_S = 10


class Scaling:
    """The opening waits for the verdict. If it is flat, the declared unit serves until then."""

    def __init__(self, source: SourceInfo, *, unit: str | None, scale: float | None) -> None:
        self._source, self._scale = source, scale
        self._held: list[Segment] | None = []
        self._evidence = np.empty(0)
        declared = unit_name(source.declared_unit)
        self._declared = self._resolve("uV" if declared in (None, "counts") else declared)
        self.unit: Unit | None = self._resolve(unit) if unit is not None else None

    def convert(self, segments: list[Segment]) -> list[Segment]:
        if self.unit is None and segments:
            rate_hz = self._source.rate_hz
            self._evidence = np.concatenate([self._evidence, *(p.samples for p in segments)])
            if can_judge(self._evidence, rate_hz):
                self.unit = self._resolve(None)
            self._evidence = self._evidence[-round(_EVIDENCE_S * rate_hz) :]
        if self._held is None:
            return self._scaled(segments)
        self._held += segments
        if not self._held:
            return []
        held_s = (self._held[-1].first_sample - self._held[0].first_sample) / self._source.rate_hz
        is_long = max(held_s, len(self._evidence) / self._source.rate_hz) > _LONGEST_HOLD_S
        return self.flush() if self.unit is not None or is_long else []

    def flush(self) -> list[Segment]:
        segments, self._held = self._held or [], None
        return self._scaled(segments)

    def _scaled(self, segments: list[Segment]) -> list[Segment]:
        factor = (self.unit or self._declared).to_uv
        return [segment._replace(samples=segment.samples * factor) for segment in segments]

    def _resolve(self, unit: str | None) -> Unit:
        return resolve_unit(
            self._source.declared_unit,
            self._evidence,
            rate_hz=self._source.rate_hz,
            unit=unit,
            scale=self._scale,
        )
