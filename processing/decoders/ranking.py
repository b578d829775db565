"""Which pair of several tasks is told apart best, and whether any pair beats chance.

The best of ten pairs looks good by luck alone. So the labels are shuffled within each run, every
pair is cross-validated again, and each real pair is judged against the best pair of each shuffle
(a maximum statistic). That takes thousands of cross-validations, so
the classifier is one whose leave-one-out scores have a closed form.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from processing.arrays import Array
from processing.decoders.base import Decoder, LabelledTrial
from processing.decoders.examples import WINDOWS_PER_TRIAL, Classes, without_silence
from processing.decoders.recentring import LOG_LIMIT, Reference
from processing.errors import DataError
from processing.geometry import spd
from processing.geometry.covariance import shrunk

# Half of 5%, so that a second look after recording more still keeps within 5%.
LEVEL = 0.025
SHUFFLES = 399
FEWEST_TRIALS = 2
# The cost grows with the cube of the trials, so only the newest count: this many for each class.
MOST_TRIALS = 50
COVARIANCE_SHRINKAGE = 1e-3
# As a share of a trial's mean squared distance from the mean of all.
RIDGE = 0.5
_SHUFFLES_AT_ONCE = 25

Pair = tuple[int, int]


@dataclass(frozen=True)
class RankedPair:
    """How well two tasks are told apart.

    `accuracy` is the share of held-out windows that were right, with both tasks weighted alike.
    The interval from `low` to `high`, and `p`, allow for there being several pairs to pick from.
    """

    tasks: tuple[str, str]
    trials: int
    accuracy: float
    low: float
    high: float
    p: float

    @property
    def beats_chance(self) -> bool:
        return self.p <= LEVEL

    @property
    def name(self) -> str:
        """Such as `left against feet`."""
        return " against ".join(self.tasks)


@dataclass(frozen=True)
class PairRanking:
    """The pairs of three or more tasks, the best first, and how many trials they were tried on."""

    pairs: tuple[RankedPair, ...]
    trials: int

    @property
    def winner(self) -> RankedPair | None:
        """The best pair, if it beats chance."""
        return self.pairs[0] if self.pairs[0].beats_chance else None

    @property
    def verdict(self) -> str:
        """The ranking as one sentence."""
        best, passed = self.pairs[0], sum(pair.beats_chance for pair in self.pairs)
        figures = f"{best.accuracy:.0%} of windows ({best.low:.0%} to {best.high:.0%})"
        if not passed:
            return f"No pair beats chance: the highest, {best.name}, got {figures}."
        others = f"{passed} of the {len(self.pairs)} pairs beat" if passed > 1 else "It alone beats"
        return f"The best pair is {best.name}, with {figures}. {others} chance."

    def to_json(self) -> dict[str, object]:
        """The ranking as JSON documents and the journal give it."""
        return {
            "trials": self.trials,
            "winner": list(self.winner.tasks) if self.winner else None,
            "pairs": [
                {**vars(pair), "tasks": list(pair.tasks), "beats_chance": pair.beats_chance}
                for pair in self.pairs
            ],
        }


def rank_pairs(
    decoder: Decoder,
    trials: Sequence[LabelledTrial],
    names: Sequence[str],
    rows: Mapping[Pair, tuple[int, ...]],
) -> PairRanking:
    """Rank pairs of classes, each on its own `rows` of those that the decoder described.

    A pair with accuracy a, and n₁ and n₂ trials, has t = (asin √a - π/4) / √(1/n₁ + 1/n₂). The
    interval holds each accuracy that lies within the shuffles' critical t on that scale, where the
    spread depends little on a. The same trials always give the same result. A class with fewer
    than two trials is passed over; DataError if that leaves no pair.
    """
    trials = without_silence(trials)[-MOST_TRIALS * len(names) :]
    classes = np.array([trial.class_index for trial in trials], np.intp)
    counts = np.bincount(classes, minlength=len(names))
    if not (pairs := [pair for pair in rows if counts[list(pair)].min() >= FEWEST_TRIALS]):
        raise DataError(
            f"Ranking the tasks needs at least {FEWEST_TRIALS} usable trials of two of them. "
            "Record more trials."
        )
    runs = np.unique([(t.session, t.run) for t in trials], axis=0, return_inverse=True)[1].ravel()
    labellings = _labellings(classes, runs)
    kernels = {own: _kernel(_features(decoder, trials, runs, own)) for own in {*rows.values()}}
    results = np.array([_validated(kernels[rows[pair]], labellings, pair) for pair in pairs])
    # Rounded, so that equal accuracies tie exactly.
    accuracies, margins = results[:, 0].round(9), results[:, 1, 0]
    spreads = np.sqrt((1 / counts[pairs]).sum(axis=1))
    angles = np.arcsin(np.sqrt(accuracies))
    t = (angles - np.pi / 4) / spreads[:, np.newaxis]
    by_luck = np.sort(t[:, 1:].max(axis=0))
    reaches = max(by_luck[-round(LEVEL * (SHUFFLES + 1))], 0.0) * spreads
    lows, highs = (np.sin((angles[:, 0] + r).clip(0, np.pi / 2)) ** 2 for r in (-reaches, reaches))
    ranked = [
        RankedPair(
            (names[first], names[second]),
            int(counts[first] + counts[second]),
            float(accuracies[n, 0]),
            float(lows[n]),
            float(highs[n]),
            (1 + int((by_luck >= t[n, 0]).sum())) / (1 + SHUFFLES),
        )
        for n, (first, second) in enumerate(pairs)
    ]
    order = sorted(
        range(len(pairs)),
        key=lambda n: (ranked[n].beats_chance, ranked[n].accuracy, margins[n]),
        reverse=True,
    )
    return PairRanking(tuple(ranked[n] for n in order), len(trials))


def _labellings(classes: Classes, runs: Classes) -> Classes:
    """The real classes, then each shuffle of them within runs: (1 + SHUFFLES, trials)."""
    rng, labellings = np.random.default_rng(0), np.tile(classes, (1 + SHUFFLES, 1))
    for run in np.unique(runs):
        labellings[1:, runs == run] = rng.permuted(labellings[1:, runs == run], axis=1)
    return labellings


def _features(
    decoder: Decoder, trials: Sequence[LabelledTrial], runs: Classes, rows: tuple[int, ...]
) -> Array:
    """A few windows of each trial in the tangent space at its run's mean: (trials, windows, n)."""
    places, spots = np.flatnonzero(np.isin(decoder.rows, rows)), np.arange(WINDOWS_PER_TRIAL) + 0.5
    spread = (t.examples[(spots * len(t.examples) / len(spots)).astype(int)] for t in trials)
    windows = np.array([decoder.covariances(examples) for examples in spread])
    windows = shrunk(windows[..., places[:, np.newaxis], places], COVARIANCE_SHRINKAGE)
    missing = np.array([np.isin(rows, trial.left_out) for trial in trials])
    for run in np.unique(runs):
        members = np.flatnonzero(runs == run)
        lacking = missing[members].sum(axis=1)
        reference = Reference.among(windows[members[lacking == lacking.min()]].mean(axis=1))
        absent_from_mean = missing[members[lacking == lacking.min()]].any(axis=0)
        for index in members:
            whole = reference.stand_in(missing[index] | absent_from_mean)(windows[index])
            windows[index] = reference.whitener @ whole @ reference.whitener
    logs, vectors = spd.log_eigh(windows)
    tangents = spd.tangent_vectors(spd.composed(logs.clip(-LOG_LIMIT, LOG_LIMIT), vectors))
    return tangents.reshape(len(trials), WINDOWS_PER_TRIAL, -1)


def _kernel(features: Array) -> Array:
    """Each window's inner product with each trial's mean, shape (trials, windows, trials)."""
    features = features - features.mean(axis=(0, 1))
    means = features.mean(axis=1)
    return features @ means.T / (np.vecdot(means, means).mean() or 1.0)


def _validated(kernel: Array, labellings: Classes, pair: Pair) -> Array:
    """A pair's accuracy and mean margin under each labelling, shape (2, labellings)."""
    results = []
    for start in range(0, len(labellings), _SHUFFLES_AT_ONCE):
        some = labellings[start : start + _SHUFFLES_AT_ONCE]
        first, second = (np.nonzero(some == k)[1].reshape(len(some), -1) for k in pair)
        members = np.hstack([first, second])
        counts = np.array([first.shape[1], second.shape[1]])
        signs, shares = np.repeat([1.0, -1.0], counts), np.repeat(0.5 / counts, counts)
        own = kernel[members[:, :, np.newaxis], :, members[:, np.newaxis, :]]
        margins = held_out_scores(own, signs) * signs[:, np.newaxis]
        results.append([(margins > 0).mean(axis=2) @ shares, margins.mean(axis=2) @ shares])
    return np.hstack(results)


def held_out_scores(kernel: Array, signs: Array) -> Array:
    """Each window's score from a ridge discriminant that was fitted without its trial.

    `kernel` is (..., trials, trials, windows): window w of trial i times the mean of trial j.
    With K the kernel of the means and A = (K + λI)⁻¹, a fit with an intercept has the dual weights
    c = G y, where G = A - A 1 1ᵀ A / 1ᵀ A 1. Without trial i they are c - G_i c_i / G_ii.
    A score is measured from the midpoint of the other trials' two class means.
    """
    gram = kernel.mean(axis=-1)
    inverse = np.linalg.inv(gram + RIDGE * np.eye(len(signs)))
    sums = inverse.sum(axis=-1, keepdims=True)
    inverse -= sums * sums.mT / sums.sum(axis=-2, keepdims=True)
    duals = inverse @ signs
    dropped = duals / np.einsum("...ii->...i", inverse)
    weights = duals[..., np.newaxis, :] - inverse * dropped[..., np.newaxis]
    alike, others = np.equal.outer(signs, signs), 1 - np.eye(len(signs))
    peers = (alike * others, ~alike)
    midpoints = sum(each / each.sum(axis=1, keepdims=True) for each in peers) / 2 @ gram
    scores = np.einsum("...ij,...ijw->...iw", weights, kernel)
    return scores - np.vecdot(weights, midpoints)[..., np.newaxis]
