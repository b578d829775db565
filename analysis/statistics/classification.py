"""How good a set of decisions is, and how good chance alone could make it."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.stats import binom

from processing.errors import DataError

ALPHA = 0.05


def chance_bound(*runs: Iterable[object]) -> float | None:
    """The accuracy (0 to 1) that guessing each run's commonest cue exceeds in at most 5% of tries.

    It is the 95th percentile of Binomial(n, those cues' share), over n. Only an accuracy strictly
    above it is significant; 1.0 means that none can be, and None that fewer than two classes were
    cued. Give a cue for each trial, never for each window: those overlap. It is for online
    decisions; a cross-validation has its own, from `processing.decoders.permutation`.
    """
    counts = [Counter(cues) for cues in runs]
    if len(set().union(*counts)) < 2:
        return None
    trials = sum(run.total() for run in counts)
    commonest = sum(max(run.values(), default=0) for run in counts)
    return float(binom.ppf(1 - ALPHA, trials, commonest / trials)) / trials


def one_against_all(confusion: pd.DataFrame) -> pd.DataFrame:
    """Each class's `sensitivity`, `specificity` and `balanced_accuracy` (0 to 1) against the rest.

    `confusion` counts trials by cued class (rows) and decided class. Sensitivity is TP / (TP + FN),
    specificity TN / (TN + FP), and balanced accuracy their mean. `.mean()` gives the totals of
    Sousa et al. (2017). A class that was never cued has NaN for the first and the last.
    """
    counts = confusion.to_numpy(float)
    cued, hits = counts.sum(axis=1), np.diag(counts)
    if np.count_nonzero(cued) < 2:
        raise DataError("Sensitivity and specificity need trials of at least two classes.")
    sensitivity = hits / np.where(cued > 0, cued, np.nan)
    specificity = 1 - (counts.sum(axis=0) - hits) / (counts.sum() - cued)
    return pd.DataFrame(
        {
            "sensitivity": sensitivity,
            "specificity": specificity,
            "balanced_accuracy": (sensitivity + specificity) / 2,
        },
        confusion.index,
    )
