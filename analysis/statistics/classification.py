"""How good a set of decisions is, and how good chance alone could make it."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.stats import binom

from processing.errors import DataError


def chance_bound(trials: int, chance: float, alpha: float = 0.05) -> float:
    """The accuracy (0 to 1) that guessing exceeds with a probability of at most `alpha`.

    Only an accuracy strictly above it is significant; 1.0 means that none can be. `chance` is
    1 / classes, or the largest class's share if they are unequal. Count trials, never
    overlapping windows, which are not independent.
    """
    _check_guessing(trials, chance)
    return float(binom.ppf(1 - alpha, trials, chance)) / trials


def guessing_bound(cues: Iterable[object]) -> float | None:
    """The accuracy that guessing the commonest cue exceeds in 5% of tries."""
    counts = Counter(cues)
    if len(counts) < 2:
        return None
    return chance_bound(counts.total(), max(counts.values()) / counts.total())


def chance_p(correct: int, trials: int, chance: float) -> float:
    """The probability that guessing gets at least `correct` of the trials right."""
    _check_guessing(trials, chance)
    return float(binom.sf(correct - 1, trials, chance))


def _check_guessing(trials: int, chance: float) -> None:
    if trials < 1:
        raise DataError("There are no scored trials to compare with chance.")
    if not 0 < chance < 1:
        raise DataError("A comparison with chance needs trials of at least two classes.")


def confusion_matrix(
    cued: Sequence[str], decided: Sequence[str], classes: Sequence[str] | None = None
) -> pd.DataFrame:
    """Counts with a row for each cued class and a column for each decided one.

    Both follow `classes`, by default every name that occurs, sorted.
    """
    if len(cued) != len(decided):
        raise DataError(f"There are {len(cued)} cues but {len(decided)} decisions.")
    if len(cued) == 0:
        raise DataError("There are no scored trials for a confusion matrix.")
    names = sorted({*cued, *decided}) if classes is None else list(classes)
    if strangers := {*cued, *decided} - set(names):
        raise DataError(f"Not among the classes: {', '.join(sorted(map(str, strangers)))}.")
    counts = np.zeros((len(names), len(names)), int)
    np.add.at(counts, ([names.index(c) for c in cued], [names.index(d) for d in decided]), 1)
    return pd.DataFrame(counts, pd.Index(names, name="cued"), pd.Index(names, name="decided"))


def one_against_all(confusion: pd.DataFrame) -> pd.DataFrame:
    """`sensitivity`, `specificity` and `balanced_accuracy` (0 to 1), in a row for each class.

    `.mean()` gives the totals of Sousa et al. (2017). A class that was never cued has NaN for
    its sensitivity and balanced accuracy.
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
