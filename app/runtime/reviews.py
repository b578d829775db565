"""What the experimenter is told of a calibration, and of the hits."""

from dataclasses import dataclass

from analysis.statistics.classification import count_hits
from processing.arrays import Array
from processing.decoders.base import Model
from processing.decoders.permutation import permutation_test
from protocols.engine.trainer import Trainer
from protocols.messages.outcome import Outcome
from protocols.messages.setup import RunSetup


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


def hits_text(outcome: Outcome, setup: RunSetup) -> str:
    """The ball's score. A blind study has none, as beside the accuracy it would tell the arm."""
    if setup.protocol.study.blind or not (hits := count_hits(outcome.landings)):
        return ""
    score, feedback = f"Hits: {hits.hits} of {hits.trials}", setup.condition.feedback
    if feedback != "real":
        return f"{score}, by a {feedback} ball"
    return f"{score}; chance can reach {hits.chance_bound}"
