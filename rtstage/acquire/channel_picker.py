"""Checks by the first samples that the default channel carries a signal at all."""

import logging
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtstage.acquire.source import Chunk, SourceInfo, pick
from rtstage.core.channels import ChannelChoice, choose_channel, ranked_channels

logger = logging.getLogger(__name__)

_OPENING_S = 2.0
_FEWEST_FALLS = 4
_RISING_SHARE = 0.9  # a counter wraps, and a clock jitters
_KEPT_S = 30


class ChannelPicker:
    """Holds the opening back while the channel is in doubt. A named channel is only warned of."""

    def __init__(self, info: SourceInfo, *, is_named: bool) -> None:
        self.info = info
        self._is_named = is_named
        self._choice: ChannelChoice | None = None  # where it is not the source's own
        self._opening: list[Chunk] | None = []
        self._recent: deque[NDArray[Any]] = deque()
        self._recent_samples = 0

    def take(self, chunk: Chunk) -> list[Chunk]:
        if chunk.rows is not None and chunk.rows.shape[1] > 1:
            self._remember(chunk.rows)
        if self._opening is None:
            return [self._picked(chunk)]
        self._opening.append(chunk)
        samples = np.concatenate([held.samples for held in self._opening])
        steps = _steps(samples)
        is_signal = np.count_nonzero(steps < 0) >= _FEWEST_FALLS and not why_no_signal(samples)
        is_long = len(samples) >= _OPENING_S * self.info.rate_hz
        return self.flush() if is_signal or is_long else []

    def tick(self, now_s: float) -> list[Chunk]:
        is_overdue = self._opening and now_s - self._opening[-1].arrival_s > _OPENING_S
        return self.flush() if is_overdue else []

    def flush(self) -> list[Chunk]:
        opening, self._opening = self._opening or [], None
        if opening and (
            defect := why_no_signal(np.concatenate([chunk.samples for chunk in opening]))
        ):
            self._pass_over(defect, [chunk.rows for chunk in opening if chunk.rows is not None])
        return [self._picked(chunk) for chunk in opening]

    def recent_rows(self) -> NDArray[Any] | None:
        """The last half minute or so of every channel. Any thread may ask."""
        recent = self._recent.copy()
        return np.concatenate(recent) if recent else None

    def _pass_over(self, defect: str, opening: list[NDArray[Any]]) -> None:
        info = self.info
        others = []
        if opening and not self._is_named:
            columns = np.concatenate(opening).astype(np.float64).T
            others = [i for i in ranked_channels(info.labels) if not why_no_signal(columns[i])]
            others.sort(key=lambda index: not len(_steps(columns[index])))  # flat ones last
        if not others:
            logger.warning('Channel "%s" of %s %s so far.', info.channel, info.name, defect)
            return
        unsuitable = set(range(len(info.labels))) - {others[0]}
        self._choice = choose_channel(info.labels, None, unsuitable=unsuitable)
        unit = info.units[others[0]] if info.units else info.declared_unit
        self.info = replace(info, channel=self._choice.label, declared_unit=unit)
        logger.info('Passing over channel "%s", which %s.', info.channel, defect)

    def _picked(self, chunk: Chunk) -> Chunk:
        if self._choice is None or chunk.rows is None:
            return chunk
        # The source's word on skin contact is about the channel that was passed over.
        return chunk._replace(samples=pick(chunk.rows, self._choice), poor_contact=False)

    def _remember(self, rows: NDArray[Any]) -> None:
        self._recent.append(rows)
        self._recent_samples += len(rows)
        while self._recent_samples - len(self._recent[0]) > _KEPT_S * self.info.rate_hz:
            self._recent_samples -= len(self._recent.popleft())


def _steps(samples: NDArray[Any]) -> NDArray[Any]:
    steps = np.diff(samples[np.isfinite(samples)])
    return np.extract(steps != 0, steps)


def why_no_signal(samples: NDArray[Any]) -> str | None:
    """Why this cannot be EEG, however badly the band sits."""
    if np.count_nonzero(np.isfinite(samples)) <= len(samples) // 20:
        return "holds no numbers"
    steps = _steps(samples)
    rises = steps[steps > 0]
    if len(rises) < 2 or len(rises) < len(steps) / 2:
        return None
    is_counter = len(rises) >= 8 and np.ptp(rises) == 0 and len(rises) >= 2 / 3 * len(steps)
    if is_counter or len(rises) >= _RISING_SHARE * len(steps):
        return "only rises, like a clock or a counter"
    return None
