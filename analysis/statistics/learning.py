"""Learning curves on one scale, so that unlike metrics can be compared.

Tables have the columns "participant", "run", "metric" and "value". Runs must sort in the order
in which they happened.
"""

import pandas as pd

from analysis.statistics.tables import measured
from processing.errors import DataError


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
