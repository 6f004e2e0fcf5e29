"""How old a result is. Nothing may act on a sleeper by old news."""

from rtstage.acquire.source import clock_s
from rtstage.core.result import Result

STALE_S = 3.0


def age_s(result: Result) -> float:
    """Seconds since its newest sample was measured. 0 in a sped-up replay, which is a rehearsal."""
    return 0.0 if result.measured_s is None else clock_s() - result.measured_s
