"""How old a result is. Nothing may act on a sleeper by old news."""

from rtstage.acquire.source import clock_s
from rtstage.core.result import Result
from rtstage.core.stages import UNSCORED

STALE_S = 3.0


def age_s(result: Result) -> float:
    """Seconds since its newest sample was measured. 0 in a sped-up replay, which is a rehearsal."""
    if result.measured_s is None:
        return 0.0
    if result.stage == UNSCORED:  # its news is the silence itself
        return result.latency_ms / 1000
    return clock_s() - result.measured_s
