"""Analyses of variance with runs as a repeated measure.

statsmodels has neither a mixed design nor a correction for sphericity, so both designs are
computed here from orthonormal contrasts. The tests hold them equal to it where it has the piece.
With S the residual scatter of k contrasts, F = (SS_effect / df_effect) / (tr S / df_error), and
both df are multiplied by epsilon = (tr S)² / (k tr S²) (Greenhouse and Geisser 1959).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import helmert

from analysis.statistics.learning import z_scored
from analysis.statistics.tables import complete_cases, measured
from processing.arrays import Array
from processing.errors import DataError

FEWEST_PARTICIPANTS = 3


@dataclass(frozen=True, eq=False)
class Anova:
    """The result of an analysis of variance.

    `effects` has a row for each effect, indexed by its name. Its columns: `F`, `df_effect`,
    `df_error`, `p_uncorrected`, `epsilon` (Greenhouse-Geisser), `p` (corrected by epsilon: the one
    to report) and `partial_eta_squared`.
    """

    effects: pd.DataFrame
    participants: int
    left_out: tuple[str, ...]  # Participants who lack a run, a metric or a single condition.


def metric_by_run_anova(table: pd.DataFrame) -> Anova:
    """The effects "run" and "metric × run" on z-scored metrics (Lotte and Jeunet 2017).

    `table` has raw values in the columns "participant", "run", "metric" and "value". Z-scoring
    removes any main effect of the metric, so none is given.
    """
    rows = measured(table, ["participant", "run", "metric"], ["value"])
    whole, left_out = complete_cases(rows, "participant", ["metric", "run"], "value")
    _check_size(len(whole), rows["run"].nunique())
    rows = z_scored(rows[rows["participant"].isin(whole.index)])
    metrics, runs = rows["metric"].nunique(), rows["run"].nunique()
    if metrics < 2:
        raise DataError("The metric-by-run ANOVA needs at least two metrics that vary.")
    values = complete_cases(rows, "participant", ["metric", "run"], "value")[0].to_numpy()
    effects = {
        "run": _mean_effect([values @ np.kron(_average(metrics), helmert(runs)).T]),
        "metric × run": _mean_effect([values @ np.kron(helmert(metrics), helmert(runs)).T]),
    }
    return Anova(pd.DataFrame.from_dict(effects, orient="index"), len(values), left_out)


def condition_by_run_anova(table: pd.DataFrame, value: str = "value") -> Anova:
    """The effects "condition", "run" and "condition × run" (Schumacher et al. 2015).

    `table` has the columns "participant", "condition", "run" and `value`. Anyone in two conditions
    is left out. Groups may be unequal: sums of squares are of type III.
    """
    rows = measured(table, ["participant", "condition", "run"], [value])
    conditions = rows.groupby("participant", observed=True)["condition"]
    crossed = [name for name, count in conditions.nunique().items() if count > 1]
    if len(crossed) == conditions.ngroups:
        raise DataError("The condition-by-run ANOVA needs each participant in one condition.")
    wide, left_out = complete_cases(
        rows[~rows["participant"].isin(crossed)], "participant", ["run"], value
    )
    left_out += tuple(map(str, crossed))
    runs = wide.shape[1]
    _check_size(len(wide), runs)
    by_condition = wide.groupby(conditions.first().loc[wide.index], observed=True)
    groups = [group.to_numpy() for _, group in by_condition]
    if len(groups) < 2 or min(map(len, groups)) < 2:
        raise DataError(
            "The condition-by-run ANOVA needs at least two conditions, each with at least two "
            "participants who have every run."
        )
    changes = [group @ helmert(runs).T for group in groups]
    effects = {
        "condition": _group_effect([group @ _average(runs).T for group in groups]),
        "run": _mean_effect(changes),
        "condition × run": _group_effect(changes),
    }
    return Anova(pd.DataFrame.from_dict(effects, orient="index"), len(wide), left_out)


def _check_size(participants: int, runs: int) -> None:
    if runs < 2:
        raise DataError("An ANOVA over runs needs at least two runs.")
    if participants < FEWEST_PARTICIPANTS:
        raise DataError(
            f"An ANOVA over runs needs at least {FEWEST_PARTICIPANTS} participants with a value "
            f"for every run, and there are {participants}."
        )


def _average(levels: int) -> Array:
    return np.full((1, levels), levels**-0.5)


def _mean_effect(groups: list[Array]) -> dict[str, float]:
    """Is the unweighted mean of the groups' contrasts (participants, contrasts) zero?"""
    total = np.sum([group.mean(axis=0) for group in groups], axis=0)
    return _f_test(total @ total / sum(1 / len(group) for group in groups), 1, groups)


def _group_effect(groups: list[Array]) -> dict[str, float]:
    """Do the groups' contrasts (participants, contrasts) differ?"""
    grand = np.vstack(groups).mean(axis=0)
    squares = sum(len(group) * np.sum((group.mean(axis=0) - grand) ** 2) for group in groups)
    return _f_test(squares, len(groups) - 1, groups)


def _f_test(squares: float, df_per_contrast: int, groups: list[Array]) -> dict[str, float]:
    residuals = np.vstack([group - group.mean(axis=0) for group in groups])
    participants, contrasts = residuals.shape
    scatter = residuals.T @ residuals
    error = np.trace(scatter)
    if error <= 1e-20 * max(squares, 1e-6):
        raise DataError("The participants' values do not vary enough for an ANOVA.")
    df_effect, df_error = df_per_contrast * contrasts, (participants - len(groups)) * contrasts
    f_ratio = (squares / df_effect) / (error / df_error)
    epsilon = error**2 / (contrasts * np.sum(scatter**2))
    return {
        "F": f_ratio,
        "df_effect": df_effect,
        "df_error": df_error,
        "p_uncorrected": stats.f.sf(f_ratio, df_effect, df_error),
        "epsilon": epsilon,
        "p": stats.f.sf(f_ratio, epsilon * df_effect, epsilon * df_error),
        "partial_eta_squared": squares / (squares + error),
    }
