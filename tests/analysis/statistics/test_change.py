import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_ind

from analysis.statistics.learning import accuracy_trend, difference_p
from processing.errors import DataError
from processing.evidence import Corrected


def trials(*runs):
    """Each run is a mean accuracy and a number of trials for each class."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {"run": run, "cue": cue, "accuracy": rng.normal(mean, 0.1)}
        for run, classes in enumerate(runs)
        for cue, (mean, count) in enumerate(classes)
        for _ in range(count)
    )


def test_two_runs_of_one_class_give_welchs_test():
    table = trials([(0.5, 10)], [(0.55, 20)])
    first, second = (own["accuracy"] for _, own in table.groupby("run"))
    trend = accuracy_trend(table)
    assert trend.per_run == pytest.approx(second.mean() - first.mean())
    assert trend.p == pytest.approx(ttest_ind(first, second, equal_var=False).pvalue)


def test_leaning_to_the_commonest_class_is_no_rise():
    leaning = accuracy_trend(trials([(0.2, 30), (0.8, 10)], [(0.8, 30), (0.2, 10)]))
    learning = accuracy_trend(trials([(0.5, 30), (0.5, 10)], [(0.7, 30), (0.7, 10)]))
    assert learning.p < 0.001 < 0.05 < leaning.p
    with pytest.raises(DataError, match="two runs with every class"):
        accuracy_trend(trials([(0.5, 30), (0.5, 10)], [(0.7, 30), (0.7, 1)]))


def test_a_difference_of_1_96_standard_errors_has_a_p_of_5_per_cent():
    first, second = (Corrected(at, at - 1.645, at + 1.645, 1) for at in (0, 1.96 * np.sqrt(2)))
    assert difference_p(first, second) == difference_p(second, first) == pytest.approx(0.05, 0.01)
