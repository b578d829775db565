"""The hits of the `target` display, against what a ball that ignores the cues would score."""

from collections.abc import Iterable
from dataclasses import dataclass

from analysis.statistics.classification import chance_bound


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

    A ball that reaches no goal cannot hit by luck either. So the bound is that of guessing in just
    the trials that reached one: it falls with their number, and is not half of all trials.
    """
    trials = [list(run) for run in runs]
    if not any(trials):
        return None
    cues = [[cue for cue, goal in run if goal is not None] for run in trials]
    reached, share = sum(map(len, cues)), chance_bound(*cues)
    return Hits(
        sum(map(len, trials)),
        reached,
        sum(cue == goal for run in trials for cue, goal in run),
        reached if share is None else round(share * reached),
    )
