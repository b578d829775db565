"""How a feature, such as muscle or gamma power, goes with performance (Schumacher et al. 2015).

Correlations are of ranks, so they are the same for power and its logarithm, and one burst of
muscle cannot make them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from analysis.statistics.tables import measured
from processing.errors import DataError

_FEWEST_DF = 3


@dataclass(frozen=True)
class Correlation:
    """Spearman's rank correlation, with its t test."""

    rho: float
    p: float  # Two-sided.
    count: int  # Of trials, runs or participants.
    df: int


@dataclass(frozen=True)
class AccuracyCorrelations:
    """A feature's correlation with accuracy, at three levels of a study.

    `pooled` is the paper's figure. Its p treats one person's runs as independent, so draw
    conclusions from the other two, each None where there are too few data.
    """

    pooled: Correlation
    between_participants: Correlation | None  # Of each participant's means.
    within_participants: Correlation | None  # Of runs ranked within their participant.


def feature_score_correlation(
    windows: pd.DataFrame, feature: str, score: str = "lda_score"
) -> Correlation:
    """One participant's correlation of a feature with the LDA-score, tested by trial.

    `windows` has the columns "run", "trial", `feature` and `score`; "run" must differ between
    sessions. Overlapping windows are not independent, so each trial counts once, by its means.
    Trials are ranked within their run, so that a drift between runs is not taken for a link.
    """
    rows = measured(windows, ["run", "trial"], [feature, score])
    trials = rows.groupby(["run", "trial"], observed=True).mean().reset_index()
    return _rank_correlation(trials[[feature, score]], "trials", trials["run"])


def feature_accuracy_correlation(
    runs: pd.DataFrame, feature: str, accuracy: str = "accuracy"
) -> AccuracyCorrelations:
    """A feature against accuracy, from a row a run with "participant", `feature`, `accuracy`."""
    rows = measured(runs, ["participant"], [feature, accuracy])
    pairs = rows[[feature, accuracy]]
    return AccuracyCorrelations(
        _rank_correlation(pairs, "runs"),
        _if_possible(rows.groupby("participant", observed=True).mean(), "participants"),
        _if_possible(pairs, "runs", rows["participant"]),
    )


def _if_possible(
    pairs: pd.DataFrame, units: str, groups: pd.Series | None = None
) -> Correlation | None:
    try:
        return _rank_correlation(pairs, units, groups)
    except DataError:
        return None


def _rank_correlation(
    pairs: pd.DataFrame, units: str, groups: pd.Series | None = None
) -> Correlation:
    """Spearman's correlation of two columns, ranked within each group."""
    grouped = pairs.groupby(np.zeros(len(pairs)) if groups is None else groups, observed=True)
    df = len(pairs) - grouped.ngroups - 1
    if df < _FEWEST_DF:
        raise DataError(
            f"This correlation needs at least {_FEWEST_DF + grouped.ngroups + 1} {units}, and "
            f"there are {len(pairs)}."
        )
    centred = grouped.rank() / (grouped.transform("count") + 1) - 0.5
    for name in centred.columns:
        if not centred[name].any():
            raise DataError(f"{name} does not vary between {units}, so it has no correlation.")
    rho = float(centred.corr().iloc[0, 1])
    # The t test of a correlation, in a form that holds at a rho of 1 or -1.
    p = float(stats.beta.sf(rho**2, 0.5, df / 2))
    return Correlation(rho, p, len(pairs), df)
