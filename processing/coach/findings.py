"""What the recent trials show, before any of it is put into advice."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from processing.coach.statistics import (
    Contrast,
    Indices,
    Separation,
    differs,
    left_out_scores,
    left_out_shifts,
    squared_effect,
    squared_spreads,
    stability,
)
from processing.coach.trial_table import TrialTable
from processing.evidence import Corrected

STALE_TRIALS, FEWEST_STALE_TRIALS = 20, 10
# Shares of the way from chance to perfect. A decoder sees short windows, the coach whole trials.
LEAST_TRIAL_SKILL = 0.5
DECODER_SHARE = {False: 0.5, True: 0.65}  # to raise the warning, and to keep it
# Nobody does a task equally strongly each time: it may vary by this share of its effect.
STRENGTH_VARIES = 0.5


@dataclass(frozen=True)
class Difference:
    """Two tasks, or a task and rest, as three witnesses see them.

    They are the corrected distance, the coach's classifier, and the decoder once it has scored
    trials enough.
    """

    distance: Corrected
    own: Separation
    decoder: Separation | None

    @property
    def separation(self) -> Separation:
        """The two classifiers' views as one.

        The decoder counts double: it sees only what tells the tasks apart, and so is not misled by
        whatever follows any cue.
        """
        own, decoder = self.own, self.decoder or self.own
        error = math.hypot(own.error, 2 * decoder.error) / 3 if self.decoder else own.error
        return Separation((own.value + 2 * decoder.value) / 3, error)


@dataclass(frozen=True)
class Findings:
    """What the recent trials show, by class index. A metric is absent until it has enough."""

    counts: tuple[int, ...]
    class_dis: Corrected | None = None
    pairs: dict[tuple[int, int], Difference] = field(default_factory=dict)
    from_rest: dict[int, Difference] = field(default_factory=dict)
    class_stab: dict[int, Corrected] = field(default_factory=dict)
    regions: dict[str, Corrected] = field(default_factory=dict)
    is_stale: bool = False
    rest_counts: tuple[int, ...] = ()

    def has_rest(self, k: int) -> bool:
        """Whether most of a class's trials follow a rest.

        If not, trials follow each other too closely, and what gaps there are may well hold tasks
        that have no cue.
        """
        return 2 * self.rest_counts[k] > self.counts[k]


def examine(
    trials: TrialTable,
    history: TrialTable,
    regions: Sequence[str],
    was_stale: bool,
    rng: np.random.Generator,
) -> Findings:
    """Measure the recent clean `trials`, and the `history` of as many, spoiled ones included.

    If the decoder `was_stale`, it takes less evidence to say so again.
    """
    classes = history["scores"].shape[1]
    labels, runs = trials["class"].astype(int), trials["run"].astype(int)
    counts = tuple(np.bincount(labels, minlength=classes).tolist())
    if not len(trials):
        return Findings(counts)
    contrast = Contrast(labels, runs, rng)
    overall = contrast.distinctness(trials["task"])
    by_region = {name: m for name in regions if (m := contrast.distinctness(trials[name]))}
    scored = history.where(np.isfinite(history["scores"][:, 0]))
    pairs = dict(_pairs(trials, scored, overall, rng))
    from_rest = dict(_from_rest(trials, scored, rng))
    return Findings(
        counts,
        overall,
        pairs,
        from_rest,
        {k: metric for k, metric in _stabilities(trials, labels, runs).items() if metric},
        by_region,
        differs(overall, 0.01) and _decoder_lags(trials, classes, was_stale),
        tuple(np.bincount(labels[np.isfinite(trials["rest"][:, 0])], minlength=classes).tolist()),
    )


def _pairs(
    trials: TrialTable, scored: TrialTable, overall: Corrected | None, rng: np.random.Generator
) -> Iterator[tuple[tuple[int, int], Difference]]:
    for a, b in combinations(np.unique(trials["class"]).astype(int).tolist(), 2):
        both = trials.where(np.isin(trials["class"], (a, b)))
        is_b, runs, vectors = both["class"] == b, both["run"].astype(int), both["task"]
        labels = is_b.astype(int)
        distance = overall
        if len(both) < len(trials):
            distance = Contrast(labels, runs, rng).distinctness(vectors)
        leads = left_out_scores(vectors, labels, runs, 2) @ [-1, 1]
        if distance and (own := Separation.between(leads[is_b], leads[~is_b])):
            leads, cues = scored["scores"][:, b] - scored["scores"][:, a], scored["class"]
            decoder = Separation.between(leads[cues == b], leads[cues == a])
            yield (a, b), Difference(distance, own, decoder)


def _from_rest(
    trials: TrialTable, scored: TrialTable, rng: np.random.Generator
) -> Iterator[tuple[int, Difference]]:
    """Each trial against the rest just before it, so that slow drift cancels."""
    trials = trials.where(np.isfinite(trials["rest"][:, 0]))
    for k in np.unique(trials["class"]).astype(int).tolist():
        tasks, rests = (trials[name][trials["class"] == k] for name in ("task", "rest"))
        vectors = np.stack([tasks, rests], axis=1).reshape(-1, tasks.shape[1])
        order = np.arange(len(vectors))
        distance = Contrast(order % 2, order // 2, rng).distinctness(vectors)
        if distance and (own := Separation.paired(left_out_shifts(tasks - rests))):
            moves = (scored["scores"] - scored["rest_scores"])[scored["class"] == k, k]
            yield k, Difference(distance, own, Separation.paired(moves[np.isfinite(moves)]))


def _stabilities(trials: TrialTable, labels: Indices, runs: Indices) -> dict[int, Corrected | None]:
    """Against rest; where no class usually has any, against the other classes."""
    tasks, rests = trials["task"], trials["rest"]
    # A squared distance is then the mean over the two pieces, each from its own mean.
    ends = trials["ends"] / np.sqrt(2)
    has_rest = np.isfinite(rests[:, 0])
    any_class_has_rest = (2 * np.bincount(labels, has_rest) > np.bincount(labels)).any()
    found = {}
    for k in np.unique(labels).tolist():
        own = labels == k
        if any_class_has_rest:
            reference = squared_spreads(rests[has_rest], runs[has_rest])
            effect = squared_effect((tasks - rests)[own & has_rest], runs[own & has_rest])
        else:  # The other tasks vary in strength too.
            cells = runs * (labels.max() + 1) + labels
            reference, effect = squared_spreads(ends[~own], cells[~own]), 0.0
        spreads = squared_spreads(ends[own], runs[own])
        found[k] = stability(spreads, reference + STRENGTH_VARIES**2 * effect)
    return found


def _decoder_lags(trials: TrialTable, classes: int, raised: bool) -> bool:
    """On the very same trials, the patterns tell the tasks apart and the decoder does not."""
    scored = np.flatnonzero(np.isfinite(trials["accuracy"]))[-STALE_TRIALS:]
    labels = trials["class"].astype(int)
    counts = np.bincount(labels[scored], minlength=classes)
    if len(scored) < FEWEST_STALE_TRIALS or counts.min() < 2:
        return False
    weights = 1 / (classes * counts[labels[scored]])
    scores = left_out_scores(trials["task"], labels, trials["run"].astype(int), classes)
    hits = (scores.argmax(axis=1) == labels)[scored]
    accuracies = trials["accuracy"][scored]
    chance = 1 / classes
    possible = weights @ hits - chance
    by_class = np.bincount(labels[scored], accuracies) / counts
    error = np.linalg.norm(weights * (accuracies - by_class[labels[scored]]))
    achieved = by_class.mean() + error - chance
    return bool(
        possible >= LEAST_TRIAL_SKILL * (1 - chance) and achieved < DECODER_SHARE[raised] * possible
    )
