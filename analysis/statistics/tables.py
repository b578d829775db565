"""Checks and reshaping shared by the tests on tidy tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from processing.errors import DataError


def measured(table: pd.DataFrame, keys: Sequence[str], values: Sequence[str]) -> pd.DataFrame:
    """The rows that have every key and a finite number for every value, in those columns only."""
    if missing := [name for name in (*keys, *values) if name not in table.columns]:
        raise DataError(f"The table has no column named {', '.join(missing)}.")
    try:
        rows = table[[*keys, *values]].astype(dict.fromkeys(values, float))
    except (TypeError, ValueError) as error:
        raise DataError(f"The column {' or '.join(values)} holds more than numbers.") from error
    rows = rows[np.isfinite(rows[list(values)]).all(axis=1)].dropna().reset_index(drop=True)
    if rows.empty:
        raise DataError(f"There are no measurements of {' and '.join(values)}.")
    return rows


def complete_cases(
    rows: pd.DataFrame, subject: str, factors: Sequence[str], value: str
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A row for each subject that has every cell of the factors, and the other subjects' names.

    Repeats within a cell are averaged. Levels are in order of first appearance.
    """
    levels = [rows[factor].unique() for factor in factors]
    cells = pd.MultiIndex.from_product(levels) if len(factors) > 1 else pd.Index(levels[0])
    wide = rows.pivot_table(value, subject, list(factors), observed=True).reindex(columns=cells)
    whole = wide.notna().all(axis=1)
    return wide[whole], tuple(str(name) for name in wide.index[~whole])
