"""What the experimenter is shown after calibration."""

from dataclasses import dataclass

from analysis.statistics.classification import chance_bound
from processing.arrays import Array
from processing.decoders.base import Model
from processing.decoders.training import cross_validate
from protocols.engine.trainer import Trainer


@dataclass(frozen=True)
class CalibrationReview:
    """How well a calibration's trials can be told apart, in cross-validation by trial.

    `patterns` is (classes, pattern_labels), or None.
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
    """Cross-validate the trainer's trials, and take the model's scalp patterns."""
    decoder, trials = trainer.decoder, trainer.trials()
    rows, patterns = decoder.patterns(model) or ((), None)
    return CalibrationReview(
        len(trials),
        cross_validate(decoder, trials).trial_accuracy,
        chance_bound(trial.class_index for trial in trials) or 1.0,
        tuple(decoder.spec.labels[row] for row in rows),
        patterns,
    )
