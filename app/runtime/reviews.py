"""What the experimenter is told of a calibration, of the hits, and when feedback keeps failing."""

from dataclasses import dataclass

from analysis.statistics.classification import chance_bound, count_hits
from processing.arrays import Array
from processing.decoders.base import Model
from processing.decoders.permutation import permutation_test
from protocols.engine.trainer import Trainer
from protocols.messages.outcome import Outcome
from protocols.messages.setup import RunSetup

RUNS_AT_CHANCE = 2
TRY_SCREENING = (
    "These two tasks have stayed at chance for the last two runs. Others may suit this person "
    "better: a new session with the protocol “screening” finds out."
)


@dataclass(frozen=True)
class CalibrationReview:
    """How well a calibration's trials can be told apart, in cross-validation by trial.

    `chance_bound` comes from shuffling their labels. `patterns` is (classes, pattern_labels), or
    None.
    """

    trials: int
    accuracy: float
    chance_bound: float
    pattern_labels: tuple[str, ...]
    patterns: Array | None

    @property
    def beats_chance(self) -> bool:
        return self.accuracy > self.chance_bound


def review_calibration(trainer: Trainer, model: Model) -> CalibrationReview:
    """Test the trainer's trials against chance, and take the model's scalp patterns."""
    decoder, trials = trainer.decoder, trainer.trials()
    rows, patterns = decoder.patterns(model) or ((), None)
    test = permutation_test(decoder, trials)
    return CalibrationReview(
        len(trials),
        test.validation.trial_accuracy,
        test.chance_bound,
        tuple(decoder.spec.labels[row] for row in rows),
        patterns,
    )


def runs_at_chance(before: int, outcome: Outcome) -> int:
    """How many runs of a pair of tasks have now been at chance in a row.

    A run that was stopped, or has too few scored trials to beat chance, changes nothing.
    """
    accuracy, bound = outcome.trial_accuracy, chance_bound(trial.cue for trial in outcome.scored)
    is_telling = len(outcome.class_names) == 2 and outcome.completed and bound != 1
    if accuracy is None or bound is None or not is_telling:
        return before
    return 0 if accuracy > bound else before + 1


def hits_text(outcome: Outcome, setup: RunSetup) -> str:
    """The ball's score. A blind study has none, as beside the accuracy it would tell the arm."""
    if setup.protocol.study.blind or not (hits := count_hits(outcome.landings)):
        return ""
    score, feedback = f"Hits: {hits.hits} of {hits.trials}", setup.condition.feedback
    if feedback != "real":
        return f"{score}, by a {feedback} ball"
    return f"{score}; chance can reach {hits.chance_bound}"
