"""Whether a cross-validated accuracy is better than chance, by shuffling the labels.

Each fold's trials train the other folds' models, so their decisions are not independent, and a
binomial bound is too low. Here the whole cross-validation is repeated with the labels shuffled
within each run. Where the cues came in random order, every such labelling was as likely as the
real one, however the signal drifts.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.decoders.base import Decoder, LabelledTrial
from processing.decoders.examples import stratified_folds, without_silence
from processing.decoders.training import CrossValidation, cross_validate

# One in this many tries may pass by chance: 5%.
ODDS = 20
FOLDS = 4
FEWEST_SHUFFLES = ODDS - 1
MOST_SHUFFLES = 5 * ODDS - 1
# Fewer than 1 in 500 draws lies this many standard deviations above 19 others of its kind.
CLEAR_MARGIN = 3.5


@dataclass(frozen=True)
class PermutationTest:
    """A cross-validation, and the accuracy by trial that each shuffle of its labels gave."""

    validation: CrossValidation
    shuffled: tuple[float, ...]

    @property
    def chance_bound(self) -> float:
        """The shuffles' 95th percentile. Only an accuracy strictly above it beats chance."""
        return sorted(self.shuffled)[-((len(self.shuffled) + 1) // ODDS)]

    @property
    def beats_chance(self) -> bool:
        """Whether p = (1 + shuffles at least as accurate) / (1 + shuffles) is at most 0.05."""
        return self.validation.trial_accuracy > self.chance_bound


def permutation_test(
    decoder: Decoder, trials: Sequence[LabelledTrial], seed: int = 0
) -> PermutationTest:
    """Cross-validate by trial, and judge the accuracy against 19 to 99 shuffles of the labels.

    Shuffling stops once the verdict of all 99 is plain: when five have done as well as the real
    labels, or the real ones are far above them all. The same trials always give the same result.
    DataError if a class has fewer than two trials.
    """
    return judged(
        cross_validate(decoder, trials, FOLDS), shuffled_accuracies(decoder, trials, seed)
    )


def judged(validation: CrossValidation, accuracies: Iterable[float]) -> PermutationTest:
    """The test of a cross-validation, against as many of these shuffles as its verdict needs."""
    shuffled: list[float] = []
    for accuracy in accuracies:
        shuffled.append(accuracy)
        if _is_settled(validation.trial_accuracy, shuffled):
            break
    return PermutationTest(validation, tuple(shuffled))


def _is_settled(accuracy: float, shuffled: Sequence[float]) -> bool:
    """Whether more shuffles could hardly change the verdict on this accuracy."""
    if len(shuffled) < FEWEST_SHUFFLES:
        return False
    as_good = sum(value >= accuracy for value in shuffled)
    is_clear = accuracy - np.mean(shuffled) > CLEAR_MARGIN * np.std(shuffled, ddof=1)
    is_hopeless = as_good >= (MOST_SHUFFLES + 1) // ODDS
    return len(shuffled) >= MOST_SHUFFLES or is_hopeless or bool(is_clear and not as_good)


def shuffled_labels(
    trials: Sequence[LabelledTrial], rng: np.random.Generator
) -> list[LabelledTrial]:
    """The trials, with their classes shuffled within each run."""
    classes = np.array([trial.class_index for trial in trials])
    runs = np.array([(trial.session, trial.run) for trial in trials])
    for run in np.unique(runs, axis=0):
        own = (runs == run).all(axis=1)
        classes[own] = rng.permutation(classes[own])
    return [replace(t, class_index=k) for t, k in zip(trials, classes.tolist(), strict=True)]


def shuffled_accuracies(
    decoder: Decoder, trials: Sequence[LabelledTrial], seed: int
) -> Iterator[float]:
    """The cross-validated accuracy by trial of one shuffle after another, without end."""
    trials = without_silence(trials)
    rng, fitter = np.random.default_rng(seed), decoder.shuffle_fitter(trials)
    # A short calibration has few labellings, and draws the same ones again.
    known: dict[tuple[int, ...], float] = {}
    while True:
        shuffled = shuffled_labels(trials, rng)
        if (classes := tuple(trial.class_index for trial in shuffled)) not in known:
            refitter = fitter.relabelled(shuffled)
            right = [
                scores.mean(axis=0).argmax() == classes[index]
                for test in stratified_folds(shuffled, FOLDS)
                for index, scores in zip(test, refitter.held_out(test), strict=True)
            ]
            known[classes] = float(np.mean(right))
        yield known[classes]
