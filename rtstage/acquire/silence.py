"""Whether a source has fallen silent, or is only between two sendings."""

SILENCE_S = 3.0
STALL_S = 1.0  # anything that takes longer has stopped for a while
_FAST_SILENCE_S = 15.0  # a sender that is ahead of the clock owes nothing for a while
_LUMP_INTERVAL_S = 0.01


class SilenceWatch:
    def __init__(self, epoch_s: int) -> None:
        self.heard_s = 0.0  # when samples last came
        self.awake_s = 0.0  # when this process last looked
        self._epoch_s = epoch_s
        self._alert_from_s = 0.0
        self._lump_s = 0.0  # of the signal that last came all at once

    def hear(self, arrival_s: float, signal_s: float) -> None:
        is_same_lump = arrival_s - self.heard_s < _LUMP_INTERVAL_S
        self._lump_s = self._lump_s * is_same_lump + signal_s
        self.heard_s = self.awake_s = arrival_s

    def look(self, now_s: float) -> bool:
        """False just after this process was the one asleep, when a backlog may be on its way."""
        if now_s - self.awake_s > STALL_S:
            self._alert_from_s = now_s + STALL_S
        self.awake_s = now_s
        return now_s >= self._alert_from_s

    def is_silent(self, now_s: float, *, is_fast: bool) -> bool:
        # Whoever sends long chunks is quiet for as long between them.
        between_lumps_s = min(self._lump_s, self._epoch_s) + 1
        return now_s - self.heard_s > max(
            _FAST_SILENCE_S if is_fast else SILENCE_S, between_lumps_s
        )
