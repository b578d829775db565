import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr
from statsmodels.regression.linear_model import OLS

from analysis.statistics.correlation import feature_accuracy_correlation, feature_score_correlation
from processing.errors import DataError


def windows(seed, link=0.0, runs=3):
    """Twenty trials a run, each of 30 windows that are nearly copies of one another."""
    rng = np.random.default_rng(seed)
    run, trial = np.divmod(np.arange(runs * 20), 20)
    muscle = rng.normal(size=len(run))
    score = link * muscle + rng.normal(size=len(run))
    trials = pd.DataFrame({"run": run, "trial": trial, "muscle": muscle, "lda_score": score})
    table = trials.loc[trials.index.repeat(30)]
    return table.assign(muscle=table["muscle"] + 0.05 * rng.normal(size=len(table)))


def test_one_run_equals_a_regression_on_ranks_with_the_drift():
    table = windows(0, link=-0.5, runs=1)
    ranks = table.groupby("trial").mean().rank()
    cosines = np.cos(np.pi * np.outer((np.arange(20) + 0.5) / 20, range(6)))
    fit = OLS(ranks["lda_score"], np.column_stack([ranks["muscle"], cosines])).fit()
    result = feature_score_correlation(table, "muscle")
    assert (result.p, result.df) == pytest.approx((fit.pvalues.iloc[0], fit.df_resid))
    assert result.count == 20


def test_a_planted_link_is_found():
    result = feature_score_correlation(windows(1, link=-1), "muscle")
    assert result.rho < -0.5
    assert result.p < 1e-4


def test_links_between_and_within_people_are_told_apart():
    rng = np.random.default_rng(2)
    person = np.repeat(range(15), 4)
    level, change = 4 * rng.normal(size=15)[person], rng.normal(size=60)
    runs = pd.DataFrame({"participant": person, "gamma": level + change})
    runs["place"] = np.tile(range(4), 15)
    runs["accuracy"] = change - level
    result = feature_accuracy_correlation(runs, "gamma")
    assert result.pooled.rho == pytest.approx(spearmanr(runs["gamma"], runs["accuracy"])[0])
    assert result.between_participants.rho < -0.8
    assert result.within_participants.rho > 0.7
    assert max(result.between_participants.p, result.within_participants.p) < 0.01
    unrelated = feature_accuracy_correlation(runs.assign(accuracy=rng.normal(size=60)), "gamma")
    assert min(unrelated.between_participants.p, unrelated.within_participants.p) > 0.05
    assert feature_accuracy_correlation(runs.iloc[:8], "gamma").between_participants is None


def test_too_little_data_is_explained():
    with pytest.raises(DataError, match="at least 5 trials, and there are 3"):
        feature_score_correlation(windows(0).iloc[:90], "muscle")
    with pytest.raises(DataError, match="muscle does not vary"):
        feature_score_correlation(windows(0).assign(muscle=1.0), "muscle")
