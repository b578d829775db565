"""How good a set of decisions or hits is, and how good chance alone could make it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Hits:
    """Of `trials`, how many ended in any goal (`reached`), and how many in the cued one.

    With no control, `hits` exceeds `chance_bound` in at most 5% of runs.
    """

    trials: int
    reached: int
    hits: int
    chance_bound: int

    @property
    def beats_chance(self) -> bool:
        return self.hits > self.chance_bound


def count_hits(*runs: Iterable[tuple[str, str | None]]) -> Hits | None:
    """The hits in runs of (cue, goal reached or None). None if there are no trials.

    A ball that reaches no goal cannot hit by luck either, so only the trials that reached one are
    guesses. Each is right at most as often as its run's commonest cue. That share is of all the
    run's trials: which of them reach a goal depends on the cue only where there is control.
    """
    if not (trials := [run for run in map(list, runs) if run]):
        return None
    guesses = [sum(goal is not None for _, goal in run) for run in trials]
    shares = [max(Counter(cue for cue, _ in run).values()) / len(run) for run in trials]
    reached = sum(guesses)
    return Hits(
        sum(map(len, trials)),
        reached,
        sum(cue == goal for run in trials for cue, goal in run),
        int(binom.ppf(1 - ALPHA, reached, np.average(shares, weights=guesses))) if reached else 0,
    )
