"""The record on trials that were recognised before they were learned from, and what it proves."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from processing.arrays import Array
from processing.coach.trial_table import TrialTable
from processing.evidence import Tally

# Someone with no control is ever praised with at most this probability, in `BUDGET_TRIALS` trials.
FALSE_PRAISE = 0.04
BUDGET_TRIALS = 200
# The accounts back the decoder, the coach's classifier, and whichever was in charge of the trial.
FIRST_STAKES = np.array([0.35, 0.1, 0.2])
# The rest of the unit is paid in trial by trial, so that someone who learns late can still win.
LATER_STAKES = np.array([0.25, 0.1, 0.0]) / BUDGET_TRIALS
# Each account is split between these log odds, the best bets on 73% and on 88% of two classes.
BOLDNESS = np.array([1.0, 2.0])
# A lead of a quarter of the full bar counts as three quarters of a sure decision.
LEAD_GAIN = 4.0
# Winnings beyond this many times the proof are given up, so that a loss of control shows.
MOST_SURPLUS = 50.0
MOST_GROWTH = 1e9  # far beyond any proof, and far from overflow
TALLY_TRIALS = 24


class SequentialTest:
    """A test of control that stays valid however often it is looked at.

    Before each cue is revealed, the wealth is bet on it at fair odds, following scores that were
    made without it: it is multiplied by exp(β t_cue / 2) / Σ_k π_k exp(β t_k / 2), where t_k is
    class k's lead squashed to ±1 and π_k is its chance of being cued. Without control that has mean
    1, so one unit ever grows to 1 / p with probability at most p (Ville's inequality).
    """

    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {"wealth": _spread(FIRST_STAKES)}

    @property
    def proof(self) -> float:
        """The wealth as a share of what proves control."""
        return FALSE_PRAISE * float(self.arrays["wealth"].sum())

    def settle(self, cue: int, chances: Array, decoder: Array | None, own: Array | None) -> None:
        """Bet on one trial, by the decoder's scores and by the coach's own, where it has any."""
        backed = decoder, own, own if decoder is None else decoder
        returns = np.array([_returns(scores, cue, chances) for scores in backed])
        wealth = (self.arrays["wealth"] + _spread(LATER_STAKES)) * returns
        self.arrays["wealth"] = np.minimum(wealth, MOST_SURPLUS / FALSE_PRAISE)


class PairTests:
    """A test of control for each pair of three or more classes, in case one is chosen later.

    The pairs share one stake. So if none of them has control, the one that is chosen has no more
    chance of a proof than a pair that had been alone from the start.
    """

    def __init__(self, classes: int) -> None:
        self._pairs = list(combinations(range(classes), 2)) if classes > 2 else []
        self.arrays: dict[str, Array] = {"growth": np.ones((len(self._pairs), len(BOLDNESS)))}

    def settle(self, cue: int, chances: Array, leads: Array) -> None:
        """Bet on one trial in each pair that holds its class, by the coach's own `leads`."""
        for growth, pair in zip(self.arrays["growth"], self._pairs, strict=True):
            if cue in pair:
                odds = chances[list(pair)] / chances[list(pair)].sum()
                growth *= _returns(leads[pair] * np.array([1, -1]), pair.index(cue), odds)
        self.arrays["growth"] = np.minimum(self.arrays["growth"], MOST_GROWTH)

    def wealth(self, pair: tuple[int, int]) -> Array:
        """What a `SequentialTest` of this pair starts from. The decoder has yet to bet."""
        wealth = _spread(FIRST_STAKES)
        wealth[1:] *= self.arrays["growth"][self._pairs.index(pair)] / len(self._pairs)
        return wealth


def _spread(stakes: Array) -> Array:
    return np.outer(stakes, np.full(len(BOLDNESS), 1 / len(BOLDNESS)))


def _returns(scores: Array | None, cue: int, chances: Array) -> Array:
    if scores is None:
        return np.ones(len(BOLDNESS))
    second, first = np.sort(scores)[-2:]
    leads = (scores - np.where(scores == first, second, first)) / 2
    odds = np.exp(np.outer(BOLDNESS, np.tanh(LEAD_GAIN * leads)) / 2)
    return odds[:, cue] / (odds @ chances)


@dataclass(frozen=True)
class Record:
    """One classifier's hits: on today's latest trials, in this run, and in the run before it."""

    latest: Tally
    this_run: Tally
    last_run: Tally

    @classmethod
    def of(cls, history: TrialTable, column: str, run: int) -> "Record":
        """From the scores in one column of the coach's history."""
        scored = np.isfinite(history[column][:, 0])
        hits = (history[column].argmax(axis=1) == history["class"])[scored]
        runs, today = history["run"][scored], np.isfinite(history["today"][scored])
        last_run = runs[runs < run].max(initial=-1)
        chosen = hits[today][-TALLY_TRIALS:], hits[runs == run], hits[runs == last_run]
        return cls(*(Tally(int(own.sum()), len(own)) for own in chosen))


def pairs_won(history: TrialTable, column: str) -> Tally:
    """How often the cued class outscored another, on today's latest trials.

    With two classes these are the hits. With more, chance is still a half, so the same share
    stands for the same separation.
    """
    used = np.isfinite(history[column][:, 0]) & np.isfinite(history["today"])
    latest = history.where(used).where(slice(-TALLY_TRIALS, None))
    scores = latest[column]
    cued = np.take_along_axis(scores, latest["class"].astype(int)[:, None], axis=1)
    return Tally(int((cued > scores).sum()), scores.size - len(scores))
