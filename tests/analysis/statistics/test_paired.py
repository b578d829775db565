import numpy as np
import pandas as pd
import pytest

from analysis.statistics.paired import friedman_wilcoxon
from processing.errors import DataError


def tidy(values):
    rows = [(person, "abc"[c], value) for (person, c), value in np.ndenumerate(values)]
    return pd.DataFrame(rows, columns=["participant", "condition", "value"])


def test_perfect_agreement_has_the_textbook_values():
    result = friedman_wilcoxon(tidy(np.outer(np.arange(1, 9), [1, 2, 4])))
    assert (result.chi_square, result.df) == (pytest.approx(16), 2)
    assert result.p == pytest.approx(np.exp(-8))
    np.testing.assert_allclose(result.pairs["p_corrected"], 3 * 2 / 2**8)
    assert list(result.pairs["median_difference"]) == [4.5, 13.5, 9]


def test_only_the_planted_condition_differs():
    values = np.random.default_rng(0).normal(size=(14, 3)) + np.array([0, 0, 3])
    assert list(friedman_wilcoxon(tidy(values)).pairs["significant"]) == [False, True, True]


def test_noise_is_seldom_significant():
    noise = np.random.default_rng(1).normal(size=(60, 12, 3))
    assert sum(friedman_wilcoxon(tidy(values)).pairs["significant"].any() for values in noise) <= 6


def test_two_conditions_use_wilcoxon_and_name_who_is_left_out():
    result = friedman_wilcoxon(tidy(np.outer(np.arange(1, 9), [1, 2])).iloc[:-1])
    assert (result.chi_square, result.p, result.left_out) == (None, 2 / 2**7, ("7",))


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (tidy(np.eye(3)), "at least 6 participants"),
        (tidy(np.ones((8, 3))), "identical"),
        (tidy(np.ones((8, 1))), "one condition"),
        (tidy(np.full((8, 3), np.nan)), "no measurements"),
        (tidy(np.eye(3)).drop(columns="condition"), "no column named condition"),
    ],
)
def test_too_little_data_is_explained(table, reason):
    with pytest.raises(DataError, match=reason):
        friedman_wilcoxon(table)
