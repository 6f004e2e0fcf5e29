import math

import numba
import pytest

from rtstage.core.arithmetic import larger, smaller


@numba.njit
def both(a, b):
    return smaller(a, b), larger(a, b)


@pytest.mark.parametrize(
    ("a", "b"), [(2, -3), (-3, 2), (1.5, 2), (2, -math.inf), (math.nan, 1.0), (1.0, math.nan)]
)
def test_smaller_and_larger_are_pythons_min_and_max(a, b):
    assert both(a, b) == pytest.approx((min(a, b), max(a, b)), nan_ok=True, rel=0, abs=0)
