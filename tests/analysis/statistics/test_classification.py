import numpy as np
import pytest
from scipy.stats import binomtest

from analysis.statistics.classification import (
    chance_bound,
    chance_p,
    confusion_matrix,
    one_against_all,
)
from processing.errors import DataError


def test_sousas_matrix_gives_the_papers_table():
    classes = ["static", "constant", "alternate"]
    counts = np.array([[459, 38, 53], [27, 465, 58], [40, 56, 454]])
    cued = np.repeat(np.repeat(classes, 3), counts.ravel())
    decided = np.repeat(np.tile(classes, 3), counts.ravel())
    confusion = confusion_matrix(cued, decided, classes)
    assert (confusion.to_numpy() == counts).all()
    scores = 100 * one_against_all(confusion)
    table = [[83.45, 93.91, 88.68], [84.55, 91.45, 88.00], [82.55, 89.91, 86.23]]
    np.testing.assert_allclose(scores, table, atol=0.005)
    np.testing.assert_allclose(scores.mean(), [83.52, 91.76, 87.64], atol=0.005)


@pytest.mark.parametrize("trials", [10, 15, 40, 45, 300])
@pytest.mark.parametrize("chance", [1 / 2, 1 / 3, 1 / 4])
def test_only_accuracy_above_the_bound_is_significant(trials, chance):
    at_bound = round(chance_bound(trials, chance) * trials)
    p = binomtest(at_bound + 1, trials, chance, alternative="greater").pvalue
    assert chance_p(at_bound + 1, trials, chance) == pytest.approx(p)
    assert p <= 0.05 < chance_p(at_bound, trials, chance)


def test_four_coin_tosses_can_never_be_significant():
    assert chance_bound(4, 0.5) == 1


def test_a_class_that_was_never_cued_has_no_sensitivity():
    scores = one_against_all(confusion_matrix(["a", "b"], ["a", "c"]))
    assert np.isnan(scores.loc["c", "sensitivity"])
    assert scores.loc["c", "specificity"] == 0.5


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: chance_bound(0, 0.5), "no scored trials"),
        (lambda: chance_bound(10, 1.0), "two classes"),
        (lambda: confusion_matrix([], []), "no scored trials"),
        (lambda: confusion_matrix(["a"], ["b"], ["a"]), "Not among the classes: b"),
        (lambda: one_against_all(confusion_matrix(["a", "a"], ["a", "b"])), "two classes"),
    ],
)
def test_too_little_data_is_explained(call, reason):
    with pytest.raises(DataError, match=reason):
        call()
