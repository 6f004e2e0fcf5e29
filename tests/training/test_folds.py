import numpy as np
import pytest

from rtstage import InputError
from rtstage.training.fit import fit_model
from rtstage.training.folds import cross_validate, split_subjects
from rtstage.training.predict import predict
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

    predictions = cross_validate(tables, recipe, folds=2)

    of_bob = fit_model([tables[1]], recipe)
    for index in (0, 2):
        expected = predict(of_bob, tables[index]).probabilities
        np.testing.assert_array_equal(predictions[index].probabilities, expected)
