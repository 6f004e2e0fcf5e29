"""Finding what a link has lost: by its counter where it has one, and otherwise by the clock."""

import logging
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtstage.core.lines import counted

logger = logging.getLogger(__name__)

Values = NDArray[np.float64]  # samples x channels

_WINDOW_S = 2.0  # what is merely delayed has caught up by then
_SLACK_S = 0.1  # arrival times say nothing of less
_CRYSTAL_ERROR = 2e-4
# As the timeline has it: a lateness that comes at once and lasts is a gap, which it makes itself.
_GAP_S, _GAP_VERDICT_S = 0.75, 1.0
_TALLY_S, _WORRYING_SHARE = 30.0, 0.1


class Counting(NamedTuple):
    wraps_at: int
    samples: int = 1  # that share one count
    step: int = 1


class PacketCounter:
    """A jump of over `most_samples` is a counter that restarted, and is left to the clock."""

    def __init__(self, counting: Counting, most_samples: float) -> None:
        self._counting, self._most_samples = counting, most_samples
        self._last: float | None = None

    def fill(self, values: Values, counts: NDArray[np.float64]) -> Values:
        """The values, with a row of NaN in the place of each sample that was lost."""
        if not len(values):
            return values
        wraps_at, samples, step = self._counting
        counts = np.nan_to_num(counts)
        steps = np.diff(counts, prepend=counts[0] if self._last is None else self._last) % wraps_at
        self._last = counts[-1]
        lost = (np.maximum(steps // step - 1, 0) * samples).astype(int)
        lost[lost > self._most_samples] = 0
        return np.insert(values, np.repeat(np.arange(len(values)), lost), np.nan, axis=0)


class ClockKeeper:
    """Keeps samples that carry no counter or time from falling behind the clock.

    A delay is made up and a loss is not, so the least lateness of the last few seconds is what has
    been lost. That gives how much, but not where: the rows of NaN go in once it is known.
    """

    def __init__(self, rate_hz: float, advice: str) -> None:
        self._rate_hz, self._advice = rate_hz, advice
        self._received_s = 0.0
        self._on_time_s = math.inf  # the lateness at which nothing is missing
        self._filled_s = 0.0  # here, or by the timeline
        self._recent: deque[tuple[float, float]] = deque()  # arrival, and rising lateness
        self._jump: tuple[float, float] | None = None  # its arrival, and the lateness before it
        self._tally_from_s, self._tally_filled_s = 0.0, 0.0
        self._has_warned = False

    def fill(self, values: Values, arrival_s: float) -> Values:
        if not len(values):
            return values
        duration_s = len(values) / self._rate_hz
        self._received_s += duration_s
        least_late_s = self._note(arrival_s, arrival_s - self._received_s)
        if self._jump is not None:
            jumped_s, before_s = self._jump
            if arrival_s - jumped_s >= _GAP_VERDICT_S:
                self._jump, lasting_s = None, least_late_s - before_s
                self._filled_s += lasting_s if lasting_s > _GAP_S else 0
            return values  # filling now would change the lateness that the timeline is judging
        owed_s = least_late_s - self._on_time_s - self._filled_s
        if 0 < owed_s < _SLACK_S / 2:  # a sender whose clock is a little slow loses nothing
            self._on_time_s += _CRYSTAL_ERROR * duration_s
        count = max(round((owed_s - _SLACK_S) * self._rate_hz), 0)
        self._filled_s += count / self._rate_hz
        self._tally(count / self._rate_hz)
        return np.concatenate([np.full((count, values.shape[1]), np.nan), values])

    def _note(self, arrival_s: float, late_s: float) -> float:
        """Gives the least lateness in the window, or since a jump."""
        recent = self._recent
        if recent and late_s - recent[-1][1] > _GAP_S:
            self._jump = arrival_s, recent[-1][1] if self._jump is None else self._jump[1]
            recent.clear()
        while recent and recent[-1][1] >= late_s:
            recent.pop()
        recent.append((arrival_s, late_s))
        while recent[0][0] < arrival_s - _WINDOW_S:
            recent.popleft()
        self._on_time_s = min(self._on_time_s, late_s)
        return recent[0][1]

    def _tally(self, filled_s: float) -> None:
        self._tally_filled_s += filled_s
        total_s = self._received_s - self._tally_from_s + self._tally_filled_s
        if total_s < _TALLY_S:
            return
        share = self._tally_filled_s / total_s
        self._tally_from_s, self._tally_filled_s = self._received_s, 0.0
        if share > _WORRYING_SHARE and not self._has_warned:
            self._has_warned = True
            logger.warning(
                "About %.0f%% of the samples expected at %g Hz do not arrive, "
                "so the stages may be off. %s",
                *(100 * share, self._rate_hz, self._advice),
            )


class Dropped:
    """Warns of the first, and gives the number at the end."""

    def __init__(self, noun: str, whence: str = "") -> None:
        self._noun, self._whence = noun, f" {whence}".rstrip()
        self._count = 0

    def count(self, remark: str = "") -> None:
        self._count += 1
        if self._count == 1:
            logger.warning("%s", f"{self._sentence()} {remark}".rstrip() + " Any more are counted.")

    def tell(self) -> None:
        if self._count:
            logger.info("%s", self._sentence(" in all"))
        self._count = 0

    def _sentence(self, ending: str = "") -> str:
        return f"Dropped {counted(self._count, self._noun)}{self._whence}{ending}."
