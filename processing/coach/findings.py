"""What the recent trials show, before any of it is put into advice."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from processing.arrays import Array
from processing.coach.ledger import Ledger
from processing.coach.statistics import (
    FEWEST_DEGREES,
    Contrast,
    Indices,
    centred,
    left_out_hits,
    spreads,
    stability,
)
from processing.evidence import Corrected, WarningKind

CONFOUNDS: dict[WarningKind, str] = {"muscle_confound": "muscle", "eye_confound": "eye"}
# To raise a warning and to keep it: the largest p, and the least squared effect size.
CONFOUND_LIMITS = {False: (0.002, 1.0), True: (0.05, 0.5)}

TENSION_TRIALS, FEWEST_TENSION_TRIALS = 10, 6
RELAXED_QUANTILE = 0.1
TENSE_RATIO, STEADY_TENSE_RATIO, STEADY_SHARE = 2.0, 1.5, 0.9

STALE_TRIALS, FEWEST_STALE_TRIALS = 20, 10
# Shares of the way from chance to perfect. A decoder sees short windows, the coach whole trials.
LEAST_TRIAL_SKILL, DECODER_SHARE = 0.5, 0.55


@dataclass(frozen=True)
class Findings:
    """Classes are given by index. A metric is absent until it has enough trials."""

    counts: tuple[int, ...]
    class_dis: Corrected | None = None
    pairs: dict[tuple[int, int], Corrected] = field(default_factory=dict)
    rest_dis: dict[int, Corrected] = field(default_factory=dict)
    class_stab: dict[int, Corrected] = field(default_factory=dict)
    regions: dict[str, Corrected] = field(default_factory=dict)
    warnings: tuple[WarningKind, ...] = ()
    # Muscles or eyes account for most of class_dis.
    explained_away: bool = False
    # A z-score: the task leaves rest in the direction that sets it apart from the other tasks.
    departures: dict[int, float] = field(default_factory=dict)


def examine(
    trials: Ledger,
    classes: int,
    regions: Sequence[str],
    standing: Sequence[WarningKind],
    rng: np.random.Generator,
) -> Findings:
    """`standing` are the warnings already raised, which take less evidence to keep."""
    labels, runs = trials["class"].astype(int), trials["run"].astype(int)
    counts = tuple(np.bincount(labels, minlength=classes).tolist())
    if not len(trials):
        return Findings(counts)
    vectors = trials["task"]
    contrast = Contrast(labels, runs, rng)
    overall = contrast.distinctness(vectors)
    warnings: list[WarningKind] = []
    explained_away = False
    if overall and overall.p is not None and overall.p <= 0.01 and _decoder_lags(trials, classes):
        warnings.append("stale_decoder")
    for warning, column in CONFOUNDS.items():
        nuisance = _filled(trials[column])
        if _tells_apart(contrast.distinctness(nuisance), warning in standing):
            warnings.append(warning)
            left = contrast.distinctness(contrast.without(vectors, nuisance))
            explained_away |= bool(overall and left and left.value < 0.6 * overall.value)
    return Findings(
        counts,
        overall,
        _present({(0, 1): overall} if classes == 2 else _pairs(vectors, labels, runs, rng)),
        _present({k: _from_rest(trials, labels == k, rng) for k in range(classes)}),
        _present(_stabilities(trials, labels, runs)),
        _present({region: contrast.distinctness(trials[region]) for region in regions}),
        tuple(warnings),
        explained_away,
        {k: _departure(trials, labels == k, runs) for k in range(classes)},
    )


def _present(metrics: dict) -> dict:
    return {key: metric for key, metric in metrics.items() if metric is not None}


def _pairs(
    vectors: Array, labels: Indices, runs: Indices, rng: np.random.Generator
) -> dict[tuple[int, int], Corrected | None]:
    pairs = {}
    for a, b in combinations(np.unique(labels).tolist(), 2):
        used = (labels == a) | (labels == b)
        pairs[a, b] = Contrast(labels[used], runs[used], rng).distinctness(vectors[used])
    return pairs


def _from_rest(trials: Ledger, chosen: np.ndarray, rng: np.random.Generator) -> Corrected | None:
    """Each trial against the rest just before it, so that slow drift cancels."""
    rest = trials["rest"]
    used = chosen & np.isfinite(rest[:, 0])
    if not used.any():
        return None
    vectors = np.stack([trials["matched"][used], rest[used]], axis=1).reshape(-1, rest.shape[1])
    order = np.arange(len(vectors))
    return Contrast(order % 2, order // 2, rng).distinctness(vectors)


def _departure(trials: Ledger, own: np.ndarray, runs: Indices) -> float:
    """One direction is far easier to test than all. Each trial is left out of its own axis."""
    changes = (trials["matched"] - trials["rest"])[own]
    has_rest = np.isfinite(changes[:, 0])
    if min(has_rest.sum(), (~own).sum()) <= FEWEST_DEGREES:
        return 0.0
    vectors = centred(trials["task"], runs)
    axes = (vectors[own].sum(axis=0) - vectors[own]) / (own.sum() - 1) - vectors[~own].mean(axis=0)
    along = (changes * axes).sum(axis=1)[has_rest]
    return float(along.mean() * np.sqrt(len(along)) / (along.std(ddof=1) + 1e-12))


def _stabilities(trials: Ledger, labels: Indices, runs: Indices) -> dict[int, Corrected | None]:
    """Against rest; where no rest is recorded, against the other classes."""
    tasks, rest = trials["matched"], trials["rest"]
    has_rest = np.isfinite(rest[:, 0])
    by_class = {
        k: spreads(tasks[labels == k], runs[labels == k]) for k in np.unique(labels).tolist()
    }
    if has_rest.any():
        at_rest = spreads(rest[has_rest], runs[has_rest])
        return {k: stability(own, at_rest) for k, own in by_class.items()}
    return {
        k: stability(own, np.concatenate([[], *(by_class[j] for j in by_class if j != k)]))
        for k, own in by_class.items()
    }


def _filled(log_powers: Array) -> Array:
    known = np.isfinite(log_powers)
    return np.where(known, log_powers, log_powers[known].mean() if known.any() else 0)[:, None]


def _tells_apart(metric: Corrected | None, standing: bool) -> bool:
    most_p, least_value = CONFOUND_LIMITS[standing]
    return bool(metric and metric.p and metric.p <= most_p and metric.value >= least_value)


def _decoder_lags(trials: Ledger, classes: int) -> bool:
    """On the very same trials, the patterns tell the tasks apart and the decoder does not."""
    scored = np.flatnonzero(np.isfinite(trials["accuracy"]))[-STALE_TRIALS:]
    labels = trials["class"].astype(int)
    counts = np.bincount(labels[scored], minlength=classes)
    if len(scored) < FEWEST_STALE_TRIALS or counts.min() < 2:
        return False
    weights = 1 / (classes * counts[labels[scored]])
    hits = left_out_hits(trials["task"], labels, trials["run"].astype(int))[scored]
    accuracies = trials["accuracy"][scored]
    chance = 1 / classes
    possible = weights @ hits - chance
    by_class = np.bincount(labels[scored], accuracies) / counts
    error = np.linalg.norm(weights * (accuracies - by_class[labels[scored]]))
    achieved = by_class.mean() + error - chance
    return bool(
        possible >= LEAST_TRIAL_SKILL * (1 - chance) and achieved < DECODER_SHARE * possible
    )


def tense_fraction(muscles: Ledger) -> float:
    """For the tensest task, the share of its last trials far above the day's relaxed level.

    The sound's threshold cannot show tension by itself: everybody is above their own 60th
    percentile 40% of the time.
    """
    known = np.isfinite(muscles["task"])
    if not known.any():
        return 0.0
    readings = np.concatenate([muscles["task"], muscles["rest"]])
    relaxed = np.quantile(readings[np.isfinite(readings)], RELAXED_QUANTILE)
    ratios = np.where(muscles["share"] >= STEADY_SHARE, STEADY_TENSE_RATIO, TENSE_RATIO)
    tense = muscles["task"] - relaxed > np.log(ratios)
    labels = muscles["class"]
    recent = [tense[known & (labels == k)][-TENSION_TRIALS:] for k in np.unique(labels)]
    shares = [float(own.mean()) for own in recent if len(own) >= FEWEST_TENSION_TRIALS]
    return max(shares, default=0.0)
