import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis.report.measure.people import relate_people
from analysis.report.measure.study import ACCURACY, compared_values
from analysis.statistics.relations import guessing, holm, relate
from benchmarks.relations import Scenario, analysed, made_up


def one(x, y, conditions=None):
    conditions = pd.Series(conditions, range(len(x)))
    return relate(pd.DataFrame({"x": x}), pd.DataFrame({"y": y}), conditions)


def test_rho_is_spearmans_with_ties_and_gaps():
    rng = np.random.default_rng(0)
    x = np.r_[np.nan, rng.integers(0, 5, 39)]
    y = np.nan_to_num(x) + rng.normal(0, 4, 40)
    (found,), expected = one(x, y), stats.spearmanr(x, y, nan_policy="omit")
    assert (found.people, found.rho) == (39, pytest.approx(expected.statistic))
    assert found.p == pytest.approx(expected.pvalue, abs=0.02)
    assert found.low < found.rho < found.high


def test_holms_correction():
    assert holm(np.array([0.04, 0.01, 0.011, 0.5])) == pytest.approx([0.08, 0.04, 0.04, 0.5])


def test_a_difference_between_conditions_is_no_relation():
    groups = np.arange(30) % 2
    x, y = 5 * groups + np.random.default_rng(1).normal(size=(2, 30))
    assert one(x, y)[0].is_clear and not one(x, y, groups)[0].is_clear


def test_too_few_people_and_rare_categories_are_not_tested():
    assert one(range(9), range(9)) == one([1] * 12, range(12)) == []
    found = one(["left"] * 4 + ["both"] * 2 + ["right"] * 8, range(14))
    assert [(it.category, it.rho > 0) for it in found] == [("left", False), ("right", True)]


def test_leaving_early_while_all_learn_is_no_relation():
    table, runs = made_up(Scenario("", 60, learning=2.0), np.random.default_rng(0))
    values = compared_values(runs)
    plain = values[values["metric"] == ACCURACY].groupby("participant")["value"].mean()
    assert stats.spearmanr(table["age"], plain).pvalue < 0.001
    assert relate_people(table[["age"]], values).claims == []


def test_only_the_planted_relation_is_claimed(tmp_path):
    found = analysed(Scenario("", 45, missing=0.1, conditions=1.0, rho=0.9), 0, tmp_path)
    assert {it.measure for it in found.claims} == {"score"} and found.claims[0].rho > 0


def test_a_leaning_to_say_yes_is_no_insight():
    real = pd.Series([True] * 18 + [False] * 4)
    assert guessing(real, real | True).p == 1
    assert guessing(real, real).p == pytest.approx(1 / 7315)
    assert guessing(real, ~real).p == 1
