"""The skill metrics relative to chance, on vectors of shape (trials, features).

Trials are compared only within their group (a run, or one trial and its rest), so whatever
shifts a whole group counts neither as distinctness nor as instability.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Array
from processing.evidence import Corrected

Indices = NDArray[np.integer]

PERMUTATIONS = 499
Z_90 = 1.645  # intervals are 90%, so each end is a one-sided 95% bound
FEWEST_DEGREES = 3
RIDGE = 1.0  # relative to a trial's mean squared distance from the mean


def _centring(groups: Indices) -> Array:
    """The matrix that takes from each row the mean of its group."""
    together = groups[:, None] == groups
    return np.eye(len(groups)) - together / together.sum(axis=1, keepdims=True)


class Contrast:
    """A labelling of trials, with its shuffles within groups. `groups` must be sorted."""

    def __init__(self, labels: Indices, groups: Indices, rng: np.random.Generator) -> None:
        self._centring = _centring(groups)
        design = self._centring @ (labels[:, None] == np.unique(labels))
        weights, axes = np.linalg.eigh(design.T @ design)
        used = weights > 1e-9
        self._basis = design @ axes[:, used] / np.sqrt(weights[used])
        self._rank = int(used.sum())
        self._degrees = len(labels) - len(np.unique(groups)) - self._rank
        self._scale = 2 / max(weights.sum(), 1e-9)
        orders = np.argsort(groups + rng.random((PERMUTATIONS, len(labels))), axis=1)
        self._shuffled = np.take(self._basis.T, orders, axis=1)

    def distinctness(self, vectors: Array) -> Corrected | None:
        """Squared distance between class means, less its chance level, over the squared spread.

        For two classes, (‖m₁ - m₂‖² - s² (1/n₁ + 1/n₂)) / s², with s² the pooled variance summed
        over features. This is the classDis² of Lotte and Jeunet (2017) without its bias. For more
        classes it is the mean over pairs.
        """
        if not self._rank or self._degrees < FEWEST_DEGREES:
            return None
        vectors = self._centring @ vectors
        effects = self._basis.T @ vectors
        residuals = vectors - self._basis @ effects
        between, within = np.vdot(effects, effects), np.vdot(residuals, residuals)
        if within <= 1e-9 * (1 + between):
            return None
        shuffled_effects = self._shuffled @ vectors
        by_chance = np.einsum("kpf,kpf->p", shuffled_effects, shuffled_effects)
        value = self._value(between, between + within)
        low, high = self._interval(effects, residuals, value)
        chance_high = self._value(np.sort(by_chance)[int(0.95 * PERMUTATIONS)], between + within)
        p = (1 + np.count_nonzero(by_chance >= between * (1 - 1e-9))) / (1 + PERMUTATIONS)
        return Corrected(value, low, high, chance_high, float(p))

    def _value(self, between: float, total: float) -> float:
        variance = max(total - between, 1e-9 * total) / self._degrees
        return float(self._scale * (between / variance - self._rank))

    def _interval(self, effects: Array, residuals: Array, value: float) -> tuple[float, float]:
        """The true values from which this one is within Z_90 standard errors.

        A Gaussian quadratic form has the variance 2 tr Σ² + 4 δᵀΣδ, which grows with the true
        effect δ. Taking it at the observed one would rule out large effects too readily.
        """
        degrees, scale = self._degrees, self._scale
        gram = residuals @ residuals.T
        total = np.trace(gram)
        squares = max(np.vdot(gram, gram) / total**2 - 1 / degrees, 0)
        squares *= degrees**2 / ((degrees - 1) * (degrees + 2))
        along = np.square(residuals @ effects.T).sum() / (
            total * np.vdot(effects, effects) + 1e-300
        )
        from_divisor = (value + scale * self._rank) ** 2 / degrees
        at_zero = 2 * squares * (scale**2 * self._rank + from_divisor)
        half_slope = 2 * Z_90**2 * scale * max(along, squares)
        least = Z_90 * np.sqrt(at_zero)
        if value + least <= 0:
            return float(value - least), float(value + least)
        reach = np.sqrt(max(half_slope**2 + 2 * half_slope * value + least**2, 0))
        low = value + half_slope - reach if value > least else value - least
        return float(low), float(value + half_slope + reach)


def squared_spreads(vectors: Array, cells: Indices) -> Array:
    """The squared distance of each trial from its cell's mean, unbiased by the size of the cell."""
    sizes = (cells[:, None] == cells).sum(axis=1)
    squares = np.square(_centring(cells) @ vectors).sum(axis=1)
    # In a cell of two, both trials would repeat one distance.
    used = (sizes > 2) & (squares > 1e-12)
    return squares[used] * sizes[used] / (sizes[used] - 1)


def squared_effect(differences: Array, groups: Indices) -> float:
    """The squared length of the mean difference, from products of two trials of one group."""
    pairs = (groups[:, None] == groups) & ~np.eye(len(groups), dtype=bool)
    return max(float((differences @ differences.T)[pairs].mean()), 0.0) if pairs.any() else 0.0


def stability(task: Array, reference: Array) -> Corrected | None:
    """How steady a task is: log(the reference's spread / the task's), from squared spreads.

    By chance the two would vary alike, so the chance level pools their variances.
    """
    if min(len(task), len(reference)) <= FEWEST_DEGREES:
        return None
    spreads = np.sqrt(task), np.sqrt(reference)
    value = float(np.log(spreads[1].mean() / spreads[0].mean()))
    shares = [each / each.mean() for each in spreads]
    margin = Z_90 * math.sqrt(sum(each.var(ddof=1) / len(each) for each in shares))
    pooled = np.concatenate(shares).var(ddof=2) * (1 / len(task) + 1 / len(reference))
    return Corrected(value, value - margin, value + margin, Z_90 * math.sqrt(pooled))


def _gram(vectors: Array) -> tuple[Array, float]:
    """X Xᵀ in units of a trial's mean squared length, and that unit."""
    gram = vectors @ vectors.T
    unit = float(gram.diagonal().mean()) + 1e-12
    return gram / unit, unit


def _targets(labels: Indices, classes: int) -> Array:
    """A column for each class, weighted so that a rare class counts as much as a common one."""
    members = labels[:, None] == np.arange(classes)
    return members / np.maximum(members.mean(axis=0), 1e-9)


def ridge_weights(vectors: Array, targets: Array) -> Array:
    """The W of ridge regression through the origin: Xᵀ (X Xᵀ + λ I)⁻¹ Y."""
    gram, unit = _gram(vectors)
    return vectors.T @ np.linalg.solve(gram + RIDGE * np.eye(len(gram)), targets) / unit


def pair_weights(
    vectors: Array, labels: Indices, groups: Indices, classes: int
) -> tuple[Array, Array]:
    """A ridge classifier for each pair of classes, for vectors less the mean of their group.

    Class a leads b by `weights[a, b] @ vector - offsets[a, b]`, which is about ±1. One regression
    on all the classes would never choose a class that lies between two others.
    """
    vectors = _centring(groups) @ vectors
    weights, offsets = np.zeros((classes, classes, vectors.shape[1])), np.zeros((classes, classes))
    for a, b in combinations(range(classes), 2):
        both = np.isin(labels, (a, b))
        middle = (vectors[labels == a].mean(axis=0) + vectors[labels == b].mean(axis=0)) / 2
        targets = _targets(labels[both], classes) @ (np.eye(classes)[a] - np.eye(classes)[b]) / 2
        weights[a, b] = ridge_weights(vectors[both] - middle, targets)
        offsets[a, b] = weights[a, b] @ middle
    return weights - weights.swapaxes(0, 1), offsets - offsets.T


def left_out_scores(vectors: Array, labels: Indices, groups: Indices, classes: int) -> Array:
    """Each trial's scores, (trials, classes), from a ridge classifier fitted without it.

    classDis weighs all directions alike, and so misses a small but steady difference beside
    large fluctuations. A classifier finds it.
    """
    gram, _ = _gram(_centring(groups) @ vectors)
    # The second term gives each group an offset of its own, which is hardly penalised.
    return _left_out(gram + 100 * (groups[:, None] == groups), _targets(labels, classes))


def left_out_shifts(differences: Array) -> Array:
    """How far each difference goes the way of all the others, by ridge regression on 1."""
    return _left_out(_gram(differences)[0], np.ones((len(differences), 1)))[:, 0]


def _left_out(gram: Array, targets: Array) -> Array:
    inverse = np.linalg.inv(gram + RIDGE * np.eye(len(gram)))
    return targets - inverse @ targets / inverse.diagonal()[:, None]


@dataclass(frozen=True)
class Separation:
    """How far apart two states are in a classifier's held-out scores: d', and its standard error.

    The best threshold gets Φ(d' / 2) of trials right, so 70% at a d' of 1.05.
    """

    value: float
    error: float

    @classmethod
    def between(cls, higher: Array, lower: Array) -> "Separation | None":
        """From the scores of two sets of trials; None where either has too few."""
        if min(len(higher), len(lower)) <= FEWEST_DEGREES:
            return None
        spread = np.sqrt((higher.var(ddof=1) + lower.var(ddof=1)) / 2) + 1e-12
        value = (higher.mean() - lower.mean()) / spread
        return cls(float(value), float(np.sqrt(1 / len(higher) + 1 / len(lower))))

    @classmethod
    def paired(cls, differences: Array) -> "Separation | None":
        """From each trial's score less that of its own rest; None where there are too few."""
        if len(differences) <= FEWEST_DEGREES:
            return None
        value = np.sqrt(2) * differences.mean() / (differences.std(ddof=1) + 1e-12)
        return cls(float(value), float(np.sqrt(2 / len(differences))))


def differs(metric: Corrected | None, most_p: float) -> bool:
    """Whether the metric is there, and beyond chance at this level."""
    return metric is not None and metric.p is not None and metric.p <= most_p
