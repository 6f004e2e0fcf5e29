import numpy as np
import pytest

from rtstage import InputError
from rtstage.training.evaluation.methods import fit_folds, split_subjects
from rtstage.training.evaluation.scored import predict
from rtstage.training.fit import fit_model
from rtstage.training.recipes import Recipe
from tests.training.support import table


def test_fold_k_takes_every_nth_of_the_sorted_people():
    assert split_subjects(list("edcbaa"), 2) == [["a", "c", "e"], ["b", "d"]]


@pytest.mark.parametrize(("folds", "words"), [(1, "at least 2"), (3, "Use --folds 2")])
def test_impossible_folds_are_refused(folds, words):
    with pytest.raises(InputError, match=words):
        split_subjects(["a", "b", "b"], folds)


def test_a_persons_nights_are_predicted_by_a_model_of_the_others_alone():
    tables = [table(0, "ann"), table(1, "bob"), table(2, "ann")]
    recipe = Recipe(("hjorth",), "forest")

    folds = list(fit_folds(tables, 2, lambda training: fit_model(training, recipe)))

    assert [fold.held_out for fold in folds] == [[0, 2], [1]]
    of_bob = fit_model([tables[1]], recipe)
    for index in (0, 2):
        expected = predict(of_bob, tables[index]).probabilities
        np.testing.assert_array_equal(
            predict(folds[0].model, tables[index]).probabilities, expected
        )
