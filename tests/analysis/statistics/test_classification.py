import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from analysis.statistics.classification import chance_bound, one_against_all
from processing.errors import DataError


def test_sousas_matrix_gives_the_papers_table():
    confusion = pd.DataFrame([[459, 38, 53], [27, 465, 58], [40, 56, 454]])
    scores = 100 * one_against_all(confusion)
    table = [[83.45, 93.91, 88.68], [84.55, 91.45, 88.00], [82.55, 89.91, 86.23]]
    np.testing.assert_allclose(scores, table, atol=0.005)
    np.testing.assert_allclose(scores.mean(), [83.52, 91.76, 87.64], atol=0.005)


@pytest.mark.parametrize("sizes", [(5, 5), (20, 20), (15, 15, 15), (30, 15, 15), (75,) * 4])
def test_only_accuracy_above_the_bound_is_significant(sizes):
    trials, chance = sum(sizes), max(sizes) / sum(sizes)
    at_bound = round(chance_bound(np.repeat(range(len(sizes)), sizes)) * trials)
    above, at = (binomtest(n, trials, chance, "greater").pvalue for n in (at_bound + 1, at_bound))
    assert above <= 0.05 < at


def test_runs_with_unlike_classes_allow_for_a_guesser_who_follows_them():
    first, second = "a" * 30 + "b" * 10, "a" * 10 + "b" * 30
    assert chance_bound(first + second) < 0.6 < 0.75 < chance_bound(first, second)


def test_too_few_trials_cannot_beat_chance():
    assert chance_bound("abab") == 1
    assert chance_bound("aaaa") is chance_bound([]) is None


def test_a_class_that_was_never_cued_has_no_sensitivity():
    scores = one_against_all(pd.DataFrame([[1, 0, 0], [0, 0, 1], [0, 0, 0]]))
    assert np.isnan(scores.loc[2, "sensitivity"])
    assert scores.loc[2, "specificity"] == 0.5


def test_one_class_has_no_specificity():
    with pytest.raises(DataError, match="two classes"):
        one_against_all(pd.DataFrame([[1, 1], [0, 0]]))
