import numpy as np
import pytest
import sklearn.metrics

from rtstage.training import agreement


def test_agreement_equals_scikit_learns_with_unstaged_epochs_counted_as_wrong():
    random = np.random.default_rng(0)
    truth = random.integers(-1, 4, 500)
    answers = np.where(random.random(500) < 0.6, truth, random.integers(-1, 4, 500))
    counts = agreement.confusion(truth, answers, 5)

    scored = truth[truth >= 0], answers[truth >= 0]
    assert counts[:, -1].sum() == (scored[1] == -1).sum() > 0
    assert agreement.accuracy(counts) == pytest.approx(sklearn.metrics.accuracy_score(*scored))
    assert agreement.kappa(counts) == pytest.approx(sklearn.metrics.cohen_kappa_score(*scored))
    expected = sklearn.metrics.f1_score(*scored, labels=range(4), average="macro")
    assert agreement.macro_f1(counts) == pytest.approx(expected)


def test_rates_of_one_class():
    counts = np.array([[6, 3, 1], [2, 18, 0]])
    assert agreement.sensitivity(counts, 0) == 0.6
    assert agreement.specificity(counts, 0) == 0.9
    assert agreement.precision(counts, 0) == 0.75


def test_what_is_undefined_is_none():
    all_wake = np.zeros(5, int)
    counts = agreement.confusion(all_wake, all_wake, 2)
    assert agreement.kappa(counts) is None
    assert agreement.sensitivity(counts, 1) is None
    assert agreement.kappa_interval([counts, counts]) is None
    assert agreement.roc_area(all_wake, np.full((5, 2), 0.5), 0) is None
    assert agreement.calibration_error(all_wake - 1, np.full((5, 2), 0.5)) is None


def test_the_interval_resamples_people_and_not_epochs():
    perfect, chance = np.array([[500, 0, 0], [0, 500, 0]]), np.array([[250, 250, 0]] * 2)
    assert agreement.kappa_interval([perfect, chance]) == (0, 1)
    assert agreement.kappa_interval([perfect + chance] * 2) == (0.5, 0.5)
    assert agreement.kappa_interval([perfect]) is None


def test_calibration_error_weighs_each_bins_gap():
    probabilities = np.array([[1.0, 0.0]] * 2 + [[0.65, 0.35]] * 2 + [[0.5, 0.5]])
    error = agreement.calibration_error(np.array([0, 1, 0, 0, -1]), probabilities)
    assert error == pytest.approx((0.5 + 0.35) / 2)


def test_changes_are_counted_within_nights_and_across_gaps():
    nights = [np.array([0, 0, -1, 0, 1]), np.array([2, -1, 3])]
    assert agreement.changes_per_hour(nights, 600) == 2


def test_distance_from_a_change():
    distances = agreement.distance_from_change(np.array([0, 0, 0, 1, 1, 1, 1, -1, 2]))
    assert distances.tolist() == [3, 2, 1, 1, 2, 2, 1, 2, 1]
    assert np.isinf(agreement.distance_from_change(np.zeros(3, int))).all()
