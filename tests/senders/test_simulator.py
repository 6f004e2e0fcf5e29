import numpy as np
import pytest

from rtstage import Stager
from rtstage.senders.simulator import simulate_night


def test_a_seed_fixes_the_night():
    first, again, other = (simulate_night(seed=seed, hours=0.05) for seed in (1, 1, 2))
    assert np.array_equal(first.samples_uv, again.samples_uv)
    assert not np.array_equal(first.samples_uv, other.samples_uv)


@pytest.mark.parametrize("rate_hz", [100, 256.03, 2048])
def test_every_rate_gives_exactly_its_epochs(rate_hz):
    samples = simulate_night(rate_hz=rate_hz, stages=["N2"] * 3).samples_uv
    stager = Stager(rate_hz)
    assert (len(stager.push(samples[:-1])), len(stager.push(samples[-1:]))) == (2, 1)


def test_the_night_resembles_sleep_closely_enough_for_a_demo():
    samples, intended = simulate_night(rate_hz=100, hours=3)
    staged = np.array([result.stage for result in Stager(100).push(samples)])
    for stage in ("W", "N2", "N3", "REM"):
        assert np.mean(staged[np.array(intended) == stage] == stage) > 0.6
