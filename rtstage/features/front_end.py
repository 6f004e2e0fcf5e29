"""From raw samples at any rate to filtered 100 Hz signal and each second's values."""

import numpy as np

from rtstage.core.arrays import ENGINE_RATE_HZ, SECOND, Block, Floats, Seconds
from rtstage.core.errors import InputError
from rtstage.dsp.filters import Filters
from rtstage.dsp.gaps import GapFiller
from rtstage.dsp.quality import Quality
from rtstage.dsp.quarters import QUARTER, Quarters, quarters_within, samples_before
from rtstage.dsp.resample import Resampler
from rtstage.features.seconds import describe_seconds

MIN_RATE_HZ, MAX_RATE_HZ = 100, 2048
_QUARTER_SAMPLES = ENGINE_RATE_HZ // 4


def check_rate(rate_hz: float) -> None:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"A sampling rate of {rate_hz:g} Hz is outside the {MIN_RATE_HZ} to "
            f"{MAX_RATE_HZ:,} Hz that staging needs. Record at a rate in that range, or give "
            "--rate if the declared one is wrong."
        )


class FrontEnd:
    def __init__(self, rate_hz: float) -> None:
        check_rate(rate_hz)
        self.rate_hz = float(rate_hz)
        self.samples_seen = 0
        self._gap_filler = GapFiller(self.rate_hz)
        self._filters = Filters(self.rate_hz)
        self._resampler = Resampler(self.rate_hz)
        self._quality = Quality()
        self._quarters_done = 0
        self._quarter_end = samples_before(1, self.rate_hz)
        self._last_poor_second = -1
        # The quarter in progress, and the finished quarters of the second in progress.
        self._waiting_uv = np.empty(self._quarter_end + 1)
        self._waiting = 0
        self._open_signal_uv = np.empty(0)
        self._open_quarters = np.empty(0, QUARTER)

    def push(self, samples_uv: Floats, *, poor_contact: bool = False) -> Block | None:
        """The quarter seconds that these samples completed, if any."""
        self.samples_seen += len(samples_uv)
        if poor_contact and len(samples_uv):
            self._last_poor_second = quarters_within(self.samples_seen - 1, self.rate_hz) // 4
        if self.samples_seen < self._quarter_end:
            self._waiting_uv[self._waiting : self._waiting + len(samples_uv)] = samples_uv
            self._waiting += len(samples_uv)
            return None

        first = self._quarters_done
        self._quarters_done = quarters_within(self.samples_seen, self.rate_hz)
        self._quarter_end = samples_before(self._quarters_done + 1, self.rate_hz)
        raw_uv = np.concatenate((self._waiting_uv[: self._waiting], samples_uv))
        self._waiting = self.samples_seen - samples_before(self._quarters_done, self.rate_hz)
        whole = len(raw_uv) - self._waiting
        self._waiting_uv[: self._waiting] = raw_uv[whole:]

        signal_uv, quarters = self._filter(raw_uv[:whole], first, self._quarters_done - first)
        seconds = self._close_seconds(signal_uv, quarters, first // 4)
        return Block(first * _QUARTER_SAMPLES, signal_uv, first // 4, seconds)

    def _filter(self, raw_uv: Floats, first_quarter: int, count: int) -> tuple[Floats, Quarters]:
        filled, quarters = self._gap_filler.process(raw_uv, first_quarter, count)
        self._filters.process(raw_uv, filled, quarters)
        return self._resampler.process(raw_uv, first_quarter, count), quarters

    def _close_seconds(self, signal_uv: Floats, quarters: Quarters, first_second: int) -> Seconds:
        if len(self._open_quarters):
            signal_uv = np.concatenate((self._open_signal_uv, signal_uv))
            # As bytes, because NumPy is slow to join named fields.
            joined = bytearray(self._open_quarters.tobytes() + quarters.tobytes())
            quarters = np.frombuffer(joined, QUARTER)
        count = len(quarters) // 4
        self._open_signal_uv = signal_uv[count * ENGINE_RATE_HZ :]
        self._open_quarters = quarters[count * 4 :]
        seconds = np.zeros(count, SECOND)
        if count:
            if self._last_poor_second >= first_second:
                seconds["contact"][: self._last_poor_second + 1 - first_second] = True
            describe_seconds(signal_uv, ENGINE_RATE_HZ, seconds)
            self._quality.process(quarters, seconds)
        return seconds
