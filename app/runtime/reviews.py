"""What the experimenter is told of a calibration, and of the hits."""

from dataclasses import dataclass

from analysis.statistics.classification import count_hits
from processing.decoders.permutation import permutation_test
from protocols.engine.trainer import Trainer
from protocols.messages.outcome import Outcome
from protocols.messages.setup import RunSetup


@dataclass(frozen=True)
class CalibrationReview:
    """How well a calibration's trials can be told apart, in cross-validation by trial.

    `chance_bound` comes from shuffling their labels.
    """

    trials: int
    accuracy: float
    chance_bound: float

    @property
    def beats_chance(self) -> bool:
        return self.accuracy > self.chance_bound


def review_calibration(trainer: Trainer) -> CalibrationReview:
    """Test the trainer's trials against chance."""
    decoder, trials = trainer.decoder, trainer.trials()
    test = permutation_test(decoder, trials)
    return CalibrationReview(len(trials), test.validation.trial_accuracy, test.chance_bound)


def hits_text(outcome: Outcome, setup: RunSetup) -> str:
    """The ball's score. A blind study has none, as beside the accuracy it would tell the arm."""
    if setup.protocol.study.blind or not (hits := count_hits(outcome.landings)):
        return ""
    score, feedback = f"Hits: {hits.hits} of {hits.trials}", setup.condition.feedback
    if feedback != "real":
        return f"{score}, by a {feedback} ball"
    return f"{score}; chance can reach {hits.chance_bound}"
