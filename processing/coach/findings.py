"""What the recent trials show, before any of it is put into advice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import TypeVar

import numpy as np

from processing.arrays import Array
from processing.coach.ledger import Ledger
from processing.coach.statistics import Contrast, Indices, left_out_hits, spreads, stability
from processing.evidence import Corrected, WarningKind

Key = TypeVar("Key")

CONFOUNDS: dict[WarningKind, str] = {"muscle_confound": "muscle", "eye_confound": "eye"}
# To raise a warning and to keep it: the largest p, and the least squared effect size.
CONFOUND_LIMITS = {False: (0.002, 1.0), True: (0.05, 0.5)}
# Unless this share of class_dis is left without the confound, the coach does not praise it.
LEAST_LEFT = 0.6

TENSION_TRIALS, FEWEST_TENSION_TRIALS = 10, 6
RELAXED_QUANTILE = 0.1
TENSE_RATIO, STEADY_TENSE_RATIO, STEADY_SHARE = 2.0, 1.5, 0.9

STALE_TRIALS, FEWEST_STALE_TRIALS = 20, 10
# Shares of the way from chance to perfect. A decoder sees short windows, the coach whole trials.
LEAST_TRIAL_SKILL = 0.5
DECODER_SHARE = {False: 0.5, True: 0.65}  # to raise the warning, and to keep it


@dataclass(frozen=True)
class Pair:
    """Two classes: their corrected classDis, and the share of trials that a classifier gets."""

    class_dis: Corrected
    accuracy: float


@dataclass(frozen=True)
class Findings:
    """What the recent trials show, by class index. A metric is absent until it has enough."""

    counts: tuple[int, ...]
    class_dis: Corrected | None = None
    pairs: dict[tuple[int, int], Pair] = field(default_factory=dict)
    rest_dis: dict[int, Corrected] = field(default_factory=dict)
    class_stab: dict[int, Corrected] = field(default_factory=dict)
    regions: dict[str, Corrected] = field(default_factory=dict)
    warnings: tuple[WarningKind, ...] = ()
    # Muscles or eyes account for most of class_dis.
    explained_away: bool = False


def examine(
    trials: Ledger,
    classes: int,
    regions: Sequence[str],
    standing: Sequence[WarningKind],
    rng: np.random.Generator,
) -> Findings:
    """Measure the recent trials. `standing` warnings, already raised, take less to keep."""
    labels, runs = trials["class"].astype(int), trials["run"].astype(int)
    counts = tuple(np.bincount(labels, minlength=classes).tolist())
    if not len(trials):
        return Findings(counts)
    vectors = trials["task"]
    contrast = Contrast(labels, runs, rng)
    overall = contrast.distinctness(vectors)
    by_region = _present({region: contrast.distinctness(trials[region]) for region in regions})
    warnings: list[WarningKind] = []
    if differs(overall, 0.01) and _decoder_lags(trials, classes, "stale_decoder" in standing):
        warnings.append("stale_decoder")
    explained_away = _strongest_at_the_temples(by_region, "muscle_confound" in standing)
    if explained_away:
        warnings.append("muscle_confound")
    for warning, column in CONFOUNDS.items():
        nuisance = _filled(trials[column])
        if _tells_apart(contrast.distinctness(nuisance), warning in standing):
            warnings.append(warning)
            left = contrast.distinctness(contrast.without(vectors, nuisance))
            explained_away |= bool(overall and left and left.value < LEAST_LEFT * overall.value)
    return Findings(
        counts,
        overall,
        _pairs(vectors, labels, runs, overall, rng),
        _present({k: _from_rest(trials, labels == k, rng) for k in range(classes)}),
        _present(_stabilities(trials, labels, runs)),
        by_region,
        tuple(dict.fromkeys(warnings)),
        explained_away,
    )


def differs(metric: Corrected | None, most_p: float) -> bool:
    """Whether the metric is there, and beyond chance at this level."""
    return metric is not None and metric.p is not None and metric.p <= most_p


def _present(metrics: Mapping[Key, Corrected | None]) -> dict[Key, Corrected]:
    return {key: metric for key, metric in metrics.items() if metric is not None}


def _pairs(
    vectors: Array,
    labels: Indices,
    runs: Indices,
    overall: Corrected | None,
    rng: np.random.Generator,
) -> dict[tuple[int, int], Pair]:
    pairs = {}
    for a, b in combinations(np.unique(labels).tolist(), 2):
        used = (labels == a) | (labels == b)
        own, design = vectors[used], (labels[used], runs[used])
        metric = overall if used.all() else Contrast(*design, rng).distinctness(own)
        if metric:
            hits, is_a = left_out_hits(own, *design), labels[used] == a
            pairs[a, b] = Pair(metric, float(hits[is_a].mean() + hits[~is_a].mean()) / 2)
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
    return metric is not None and differs(metric, most_p) and metric.value >= least_value


def _strongest_at_the_temples(by_region: dict[str, Corrected], standing: bool) -> bool:
    """Clenching on the cued side leaves mean muscle power alike, but shows over the jaw muscles."""
    others = [metric.value for region, metric in by_region.items() if region != "temporal"]
    temporal = by_region.get("temporal")
    if temporal is None or not others or not _tells_apart(temporal, standing):
        return False
    return temporal.value > max(others)


def _decoder_lags(trials: Ledger, classes: int, standing: bool) -> bool:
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
        possible >= LEAST_TRIAL_SKILL * (1 - chance)
        and achieved < DECODER_SHARE[standing] * possible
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
