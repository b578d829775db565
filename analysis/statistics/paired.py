"""Rank tests of conditions measured in the same subjects."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from analysis.statistics.tables import complete_cases, measured
from processing.arrays import Array
from processing.errors import DataError

FEWEST_SUBJECTS = 6  # With fewer, no signed-rank test can reach p < 0.05.


@dataclass(frozen=True, eq=False)
class PairedTests:
    """A test of all conditions together, and of each pair of them.

    `pairs` has the columns `first`, `second`, `median_difference` (second minus first), `p`,
    `p_corrected` (Bonferroni), and `significant`, which needs both the main test and `p_corrected`
    under alpha.
    """

    subjects: int
    chi_square: float | None  # Friedman's; None for two conditions.
    df: int
    p: float  # Friedman's, or Wilcoxon's for two conditions.
    pairs: pd.DataFrame
    left_out: tuple[str, ...]  # Subjects that lack a condition.


def friedman_wilcoxon(
    table: pd.DataFrame, value: str = "value", subject: str = "participant", alpha: float = 0.05
) -> PairedTests:
    """Friedman's test, then two-sided Wilcoxon signed-rank tests of every pair.

    `table` has the columns `subject`, "condition" and `value`.
    """
    rows = measured(table, [subject, "condition"], [value])
    wide, left_out = complete_cases(rows, subject, ["condition"], value)
    subjects, conditions = wide.shape
    if conditions < 2:
        raise DataError("There is only one condition, so there is nothing to compare.")
    if subjects < FEWEST_SUBJECTS:
        raise DataError(
            f"Comparing conditions needs at least {FEWEST_SUBJECTS} {subject}s that have every "
            f"condition, and there are {subjects}."
        )
    if (wide.nunique(axis=1) == 1).all():
        raise DataError("The conditions have identical values, so they cannot be ranked.")
    pairs = pd.DataFrame(combinations(wide.columns, 2), columns=["first", "second"])
    differences = [(wide[b] - wide[a]).to_numpy() for a, b in pairs.itertuples(index=False)]
    pairs["median_difference"] = np.median(differences, axis=1)
    pairs["p"] = [_wilcoxon_p(difference) for difference in differences]
    pairs["p_corrected"] = np.minimum(pairs["p"] * len(pairs), 1)
    chi_square, p = None, float(pairs["p"].iloc[0])
    if conditions > 2:
        chi_square, p = map(float, stats.friedmanchisquare(*wide.to_numpy().T))
    pairs["significant"] = (pairs["p_corrected"] < alpha) & (p < alpha)
    return PairedTests(subjects, chi_square, conditions - 1, p, pairs, left_out)


def _wilcoxon_p(differences: Array) -> float:
    # Rounding keeps floating-point residue from breaking ties, as between accuracies.
    scale = np.abs(differences).max()
    return float(stats.wilcoxon(np.round(differences / scale, 10)).pvalue) if scale else 1.0
