import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import AnovaRM, anova_lm

from analysis.statistics.anova import condition_by_run_anova, metric_by_run_anova
from analysis.statistics.learning import learning_curves, z_scored
from processing.errors import DataError


def metrics(seed, slopes=(0, 0, 0), people=12):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(people, 3, 4)) + rng.normal(size=(people, 1, 1))
    values = (values + np.outer(slopes, range(4))) * np.array([[1], [100], [0.01]])
    rows = [(p, "abc"[m], run, value) for (p, m, run), value in np.ndenumerate(values)]
    return pd.DataFrame(rows, columns=["participant", "metric", "run", "value"])


def study(seed, sizes=(7, 12), slope=0.0, runs=3):
    rng = np.random.default_rng(seed)
    group = np.repeat(range(len(sizes)), sizes)
    values = rng.normal(size=(len(group), runs)) + rng.normal(size=(len(group), 1))
    values += slope * np.outer(2 * group - 1, np.arange(runs) - (runs - 1) / 2)
    rows = [(p, "xyz"[group[p]], run, value) for (p, run), value in np.ndenumerate(values)]
    return pd.DataFrame(rows, columns=["participant", "condition", "run", "value"])


def test_z_scores_are_by_metric_and_curves_show_the_planted_learning():
    table = metrics(0, (0, 0, 2))
    by_metric = z_scored(table).groupby("metric")["value"]
    np.testing.assert_allclose([by_metric.mean(), by_metric.std()], [[0] * 3, [1] * 3], atol=1e-12)
    curves = learning_curves(table).set_index(["metric", "run"])
    assert (np.diff(curves.loc["c", "mean"]) > 0.4).all()
    assert np.ptp(curves.loc["a", "mean"]) < 0.8
    first = z_scored(table).query("metric == 'c' and run == 0")["value"]
    assert curves.loc[("c", 0), "sem"] == pytest.approx(first.std() / np.sqrt(12))


def test_metric_by_run_equals_statsmodels_and_finds_the_planted_interaction():
    table = metrics(1, (0, 0, 1)).sample(frac=1, random_state=0)
    ours = metric_by_run_anova(table).effects
    theirs = AnovaRM(z_scored(table), "value", "participant", ["metric", "run"]).fit().anova_table
    np.testing.assert_allclose(
        ours[["F", "df_effect", "df_error", "p_uncorrected"]], theirs.loc[["run", "metric:run"]]
    )
    assert ours.loc["metric × run", "p"] < 0.01


def test_unequal_groups_equal_type_three_regression():
    table = study(2, sizes=(4, 9, 6), slope=0.3, runs=2)
    wide = table.pivot(index=["participant", "condition"], columns="run", values="value")
    people = pd.DataFrame({"level": wide[0] + wide[1], "change": wide[1] - wide[0]}).reset_index()
    level, change = (
        anova_lm(ols(f"{name} ~ C(condition, Sum)", people).fit(), typ=3)
        for name in ("level", "change")
    )
    expected = pd.concat([level.iloc[[1]], change.iloc[:2]])[["F", "PR(>F)"]]
    np.testing.assert_allclose(condition_by_run_anova(table).effects[["F", "p"]], expected)


def test_epsilon_equals_the_formula_on_the_covariance():
    table = study(3, runs=4)
    residual = table["value"] - table.groupby(["condition", "run"])["value"].transform("mean")
    centring = np.eye(4) - 1 / 4
    spectrum = np.linalg.eigvalsh(
        centring @ np.cov(residual.to_numpy().reshape(-1, 4).T) @ centring
    )
    effect = condition_by_run_anova(table).effects.loc["run"]
    assert effect["epsilon"] == pytest.approx(spectrum.sum() ** 2 / (3 * np.sum(spectrum**2)))
    assert (effect["df_effect"], effect["df_error"]) == (3, 51)


def test_only_the_planted_interaction_is_found():
    p = condition_by_run_anova(study(4, slope=1)).effects["p"]
    assert list(p < 0.05) == [False, False, True]


@pytest.mark.parametrize(
    ("anova", "make"), [(metric_by_run_anova, metrics), (condition_by_run_anova, study)]
)
def test_noise_is_seldom_significant(anova, make):
    p = np.array([anova(make(seed)).effects["p"] for seed in range(40)])
    assert (p < 0.05).mean() <= 0.1
    assert 0.4 < p.mean() < 0.6


def test_a_participant_who_lacks_a_run_is_left_out_by_name():
    result = metric_by_run_anova(metrics(5).iloc[:-1])
    assert (result.participants, result.left_out) == (11, ("11",))


@pytest.mark.parametrize(
    ("analysis", "table", "reason"),
    [
        (metric_by_run_anova, metrics(0, people=2), "at least 3 participants"),
        (metric_by_run_anova, metrics(0).query("run == 0"), "two runs"),
        (metric_by_run_anova, metrics(0).query("metric == 'a'"), "two metrics"),
        (condition_by_run_anova, study(0, sizes=(5,)), "two conditions"),
        (condition_by_run_anova, study(0, sizes=(5, 1)), "two participants"),
        (condition_by_run_anova, study(0).assign(value=0.7), "do not vary"),
        (condition_by_run_anova, study(0).assign(condition=lambda t: t["run"]), "one condition"),
        (learning_curves, metrics(0).assign(value=1.0), "different values"),
        (learning_curves, metrics(0).query("run == 0"), "two runs"),
    ],
)
def test_too_little_data_is_explained(analysis, table, reason):
    with pytest.raises(DataError, match=reason):
        analysis(table)
