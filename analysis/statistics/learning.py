"""Learning curves on one scale, and whether one participant's results changed over their runs.

Tables have the columns "participant", "run", "metric" and "value". Runs must sort in the order
in which they happened.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from analysis.statistics.tables import measured
from processing.errors import DataError
from processing.evidence import Corrected

FEWEST_TRIALS = 12


def z_scored(table: pd.DataFrame) -> pd.DataFrame:
    """The table with each metric z-scored over all participants and runs together.

    Rows without a value are dropped, as is a metric that never varies.
    """
    rows = measured(table, ["participant", "run", "metric"], ["value"])
    rows = rows[rows.groupby("metric", observed=True)["value"].transform("nunique") > 1]
    if rows.empty:
        raise DataError("No metric has two different values, so none can be z-scored.")
    by_metric = rows.groupby("metric", observed=True)["value"]
    scores = (rows["value"] - by_metric.transform("mean")) / by_metric.transform("std")
    return rows.assign(value=scores)


def learning_curves(table: pd.DataFrame) -> pd.DataFrame:
    """Mean z-scores over participants: columns `metric`, `run`, `mean`, `sem`, `participants`.

    `table` holds raw values. `sem` is NaN where a run has one participant.
    """
    rows = z_scored(table)
    if rows["run"].nunique() < 2:
        raise DataError("A learning curve needs at least two runs.")
    people = rows.groupby(["metric", "run", "participant"], observed=True)["value"].mean()
    by_run = people.groupby(["metric", "run"], observed=True)
    return by_run.agg(mean="mean", sem="sem", participants="count").reset_index()


@dataclass(frozen=True)
class Trend:
    """The slope of a straight line through the runs, with its two-sided p."""

    per_run: float
    p: float


def accuracy_trend(trials: pd.DataFrame) -> Trend:
    """The trend of accuracy over runs, from a row a trial with "run", "cue" and "accuracy".

    A run's accuracy is the mean over its classes. Otherwise a decoder that merely drifts towards
    the commonest class would seem to improve. The slope is a contrast Σ w m of the means m of
    each class in each run, and is tested by Welch's t, with the variance Σ w² s² / n. A run
    counts only if it has two trials of every class.
    """
    rows = measured(trials, ["run", "cue"], ["accuracy"])
    cells = rows.groupby(["run", "cue"], observed=True)["accuracy"].agg(["mean", "var", "count"])
    table = cells[cells["count"] > 1].unstack().dropna()
    if len(table) < 2 or table["count"].sum(axis=None) < FEWEST_TRIALS:
        raise DataError(f"A trend needs two runs with every class, and {FEWEST_TRIALS} trials.")
    means, variances, counts = (table[name].to_numpy() for name in ("mean", "var", "count"))
    places = np.arange(len(table)) - (len(table) - 1) / 2
    weights = places[:, None] / (places @ places) / means.shape[1]
    parts = weights**2 * variances / counts
    if parts.sum() < 1e-20:
        raise DataError("Accuracy does not vary within the runs, so a trend cannot be tested.")
    slope, df = np.sum(weights * means), parts.sum() ** 2 / np.sum(parts**2 / (counts - 1))
    return Trend(float(slope), float(2 * stats.t.sf(abs(slope) / np.sqrt(parts.sum()), df)))


def difference_p(first: Corrected, second: Corrected) -> float:
    """The two-sided p that two independent corrected metrics have the same true value.

    Their 90% intervals are lopsided, so each one's standard error is taken from the side that
    faces the other.
    """
    lower, higher = sorted((first, second), key=lambda metric: metric.value)
    error = np.hypot(lower.high - lower.value, higher.value - higher.low) / stats.norm.isf(0.05)
    return float(2 * stats.norm.sf((higher.value - lower.value) / max(error, 1e-300)))


def combined_p(p_values: pd.Series) -> float:
    """The p that none of several runs has an effect: Fisher's -2 Σ log p, against χ²."""
    return float(stats.combine_pvalues(p_values.to_numpy(float)).pvalue)
