from itertools import product

import numpy as np
import pytest

from rtstage.classify.hmm import Forward, viterbi
from rtstage.core.step import Part


def example(seed):
    rng = np.random.default_rng(seed)
    arrays = {
        "transitions": rng.dirichlet([1] * 3, 3),
        "initial": rng.dirichlet([2] * 3),
        "weights": rng.uniform(0.5, 2, 3),
        "sharpness": np.array(0.8),
        "floor": np.array(1e-3),
    }
    rows = rng.dirichlet([1] * 3, 6)
    rows[3] = np.nan
    hmm = Forward(Part("forward", arrays), 3)
    return arrays, rows, hmm.apply(rows, hmm.new_state())


def path_weights(arrays, rows):
    evidence = np.nan_to_num((rows + 1e-3) ** 0.8 * arrays["weights"], nan=1)
    return {
        path: arrays["initial"][path[0]]
        * np.prod(arrays["transitions"][path[:-1], path[1:]])
        * np.prod(evidence[range(len(rows)), path])
        for path in product(range(3), repeat=len(rows))
    }


@pytest.mark.parametrize("seed", range(3))
def test_the_forward_step_equals_the_sum_over_all_paths(seed):
    arrays, rows, beliefs = example(seed)
    for length in range(2, len(rows) + 1):
        weights = path_weights(arrays, rows[:length])
        sums = np.bincount([path[-1] for path in weights], list(weights.values()))
        np.testing.assert_allclose(beliefs[length - 1], sums / sums.sum())


def test_an_unusable_epoch_only_predicts():
    arrays, _, beliefs = example(0)
    np.testing.assert_allclose(beliefs[3], beliefs[2] @ arrays["transitions"])


@pytest.mark.parametrize("seed", range(8))
def test_hindsight_finds_the_likeliest_path_from_the_live_probabilities(seed):
    arrays, rows, beliefs = example(seed)
    weights = path_weights(arrays, rows)
    found = viterbi(beliefs, np.isfinite(rows[:, 0]), arrays["transitions"])
    assert weights[tuple(found)] == pytest.approx(max(weights.values()))
