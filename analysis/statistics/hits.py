"""The hits of the `target` display, against what a ball that ignores the cues would score."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom

from analysis.statistics.classification import ALPHA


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
