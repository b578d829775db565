"""Which pair of several tasks is told apart best, and whether any pair beats chance.

The best of ten pairs looks good by luck alone. So the labels are shuffled within each run, every
pair is cross-validated again, and each real pair is judged against the best pair of each shuffle
(a maximum statistic). That takes thousands of cross-validations, so
the classifier is one whose leave-one-out scores have a closed form.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import Array
from processing.decoders.adaptive import BAND_VOTES
from processing.decoders.base import Decoder, LabelledTrial
from processing.decoders.examples import Classes, without_silence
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
# Each trial is measured against those around it, with weights that fall by 1/e over this many.
DRIFT_TRIALS = 12
# A pair that works gives way only to one that leads by this many standard errors of a difference.
# The best of nine others leads by about one through luck alone.
CLEAR_LEAD = 1.5
_BATCHES = 8
_LEAST_SPREAD = 1e-6

Pair = tuple[int, int]


@dataclass(frozen=True)
class RankedPair:
    """How well two tasks are told apart.

    `accuracy` is the share of new trials that should be right, with both tasks weighted alike.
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
    """The pairs of three or more tasks, the best first, and how many trials they were tried on.

    A screening's usual pair is `kept` in place of a higher one, if it beats chance and no other is
    clearly better.
    """

    pairs: tuple[RankedPair, ...]
    trials: int
    kept: RankedPair | None = None

    @property
    def winner(self) -> RankedPair | None:
        """The best pair, if it beats chance."""
        return self.pairs[0] if self.pairs[0].beats_chance else None

    @property
    def offered(self) -> RankedPair:
        """The pair to train with, unless the experimenter chooses another."""
        return self.kept or self.pairs[0]

    def keeping(self, tasks: Collection[str]) -> "PairRanking":
        """The ranking with this pair kept, if it beats chance and no other is clearly better."""
        own = next((pair for pair in self.pairs if set(pair.tasks) == set(tasks)), None)
        if not own or not own.beats_chance or any(_is_clearly_better(it, own) for it in self.pairs):
            return self
        return self if own is self.pairs[0] else replace(self, kept=own)

    @property
    def verdict(self) -> str:
        """The ranking as one sentence."""
        best, passed = self.offered, sum(pair.beats_chance for pair in self.pairs)
        figures = f"an accuracy of {best.accuracy:.0%} ({best.low:.0%} to {best.high:.0%})"
        if not passed:
            return f"No pair beats chance: the highest, {best.name}, has {figures}."
        if self.kept:
            return f"The usual pair, {best.name}, has {figures}, and no other is clearly better."
        others = f"{passed} of the {len(self.pairs)} pairs beat" if passed > 1 else "It alone beats"
        return f"The best pair is {best.name}, with {figures}. {others} chance."

    def to_json(self) -> dict[str, object]:
        """The ranking as JSON documents and the journal give it."""
        return {
            "trials": self.trials,
            "winner": list(self.winner.tasks) if self.winner else None,
            "kept": list(self.kept.tasks) if self.kept else None,
            "pairs": [
                {**vars(pair), "tasks": list(pair.tasks), "beats_chance": pair.beats_chance}
                for pair in self.pairs
            ],
        }


def _is_clearly_better(pair: RankedPair, other: RankedPair) -> bool:
    """On the scale asin √a, the accuracy of n trials has a variance of 1 / 4n."""
    lead = np.arcsin(np.sqrt(pair.accuracy)) - np.arcsin(np.sqrt(other.accuracy))
    return bool(lead > CLEAR_LEAD * np.sqrt(1 / pair.trials + 1 / other.trials) / 2)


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
    grams = {own: _gram(decoder, trials, runs, own) for own in {*rows.values()}}
    # Rounded, so that a shuffle that changes nothing ties exactly.
    accuracies = np.array([_accuracies(grams[rows[it]], labellings, it) for it in pairs]).round(9)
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
    # Where pairs get the same percentage, as near 100%, the one that lies further apart is first.
    merits = {
        it: (it.beats_chance, round(it.accuracy, 2), _distance(grams[rows[pair]], classes, pair))
        for it, pair in zip(ranked, pairs, strict=True)
    }
    return PairRanking(tuple(sorted(ranked, key=merits.__getitem__, reverse=True)), len(trials))


def _labellings(classes: Classes, runs: Classes) -> Classes:
    """The real classes, then each shuffle of them within runs: (1 + SHUFFLES, trials)."""
    rng, labellings = np.random.default_rng(0), np.tile(classes, (1 + SHUFFLES, 1))
    for run in np.unique(runs):
        labellings[1:, runs == run] = rng.permuted(labellings[1:, runs == run], axis=1)
    return labellings


def _gram(
    decoder: Decoder, trials: Sequence[LabelledTrial], runs: Classes, rows: tuple[int, ...]
) -> Array:
    """Inner products of the trials in the tangent space at their run's mean, less slow drift."""
    places = np.flatnonzero(np.isin(decoder.rows, rows))
    means = np.array([decoder.covariances(trial.examples).mean(axis=0) for trial in trials])
    means = shrunk(means[..., places[:, np.newaxis], places], COVARIANCE_SHRINKAGE)
    missing = np.array([np.isin(rows, trial.left_out) for trial in trials])
    for run in np.unique(runs):
        members = np.flatnonzero(runs == run)
        lacking = missing[members].sum(axis=1)
        soundest = members[lacking == lacking.min()]
        reference, doubted = Reference.among(means[soundest]), missing[soundest].any(axis=0)
        for index in members:
            whole = reference.stand_in(missing[index] | doubted)(means[index])
            means[index] = reference.whitener @ whole @ reference.whitener
    logs, vectors = spd.log_eigh(means)
    logs = logs.clip(-LOG_LIMIT, LOG_LIMIT) * np.array(BAND_VOTES)[: means.shape[1], np.newaxis]
    features = spd.composed(logs, vectors).reshape(len(trials), -1)
    order = np.arange(len(trials))
    nearness = np.exp(-abs(order[:, np.newaxis] - order) / DRIFT_TRIALS) * np.equal.outer(
        runs, runs
    )
    features -= nearness / nearness.sum(axis=1, keepdims=True) @ features
    return features @ features.T


def _accuracies(gram: Array, labellings: Classes, pair: Pair) -> Array:
    """A pair's accuracy under each labelling.

    It is the chance that one more trial scores on the right side of 0, if its class's n held-out
    scores are normal with mean m and deviation s: Student's t of m / (s √(1 + 1/n)), with n - 1
    degrees of freedom. With a dozen trials that varies much less than a count of those right.
    """
    from scipy.special import stdtr

    gram = gram / (gram.diagonal().mean() or 1.0)
    first, second = (np.nonzero(labellings == k)[1].reshape(len(labellings), -1) for k in pair)
    signs = np.repeat([1.0, -1.0], [first.shape[1], second.shape[1]])
    batches = np.array_split(np.hstack([first, second]), _BATCHES)
    grams = (gram[members[:, :, np.newaxis], members[:, np.newaxis, :]] for members in batches)
    margins = np.vstack([held_out_scores(some, signs) for some in grams]) * signs
    chances = []
    for own in (margins[:, signs > 0], margins[:, signs < 0]):
        count = own.shape[1]
        spread = np.fmax(own.std(axis=1, ddof=1), _LEAST_SPREAD) * np.sqrt(1 + 1 / count)
        chances.append(stdtr(count - 1, own.mean(axis=1) / spread))
    return np.mean(chances, axis=0)


def _distance(gram: Array, classes: Classes, pair: Pair) -> float:
    """The squared distance between two classes' means, with no trial's product with itself."""
    signs = (classes == pair[0]) * 1.0 - (classes == pair[1])
    products = np.outer(signs, signs) * (1 - np.eye(len(signs)))
    return float(gram[products > 0].mean() - gram[products < 0].mean()) * 2


def held_out_scores(gram: Array, signs: Array) -> Array:
    """Each trial's score from a ridge discriminant that was fitted without it.

    `gram` is K, shape (..., trials, trials), and `signs` is y. With A = (K + λI)⁻¹, a fit with an
    intercept has the dual weights c = G y, where G = A - A 1 1ᵀ A / 1ᵀ A 1. Without trial i they
    are c - G_i c_i / G_ii. A score is measured from the midpoint of the others' two class means.
    """
    inverse = np.linalg.inv(gram + RIDGE * np.eye(len(signs)))
    sums = inverse.sum(axis=-1, keepdims=True)
    inverse -= sums * sums.mT / sums.sum(axis=-2, keepdims=True)
    duals = inverse @ signs
    dropped = duals / np.einsum("...ii->...i", inverse)
    weights = duals[..., np.newaxis, :] - inverse * dropped[..., np.newaxis]
    alike = np.equal.outer(signs, signs)
    peers = (alike * (1 - np.eye(len(signs))), ~alike)
    midpoints = sum(each / each.sum(axis=1, keepdims=True) for each in peers) / 2 @ gram
    return np.vecdot(weights, gram - midpoints)
