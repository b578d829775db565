"""The bar's value: real, sham, or yoked to another participant."""

import math

import numpy as np

from protocols.engine.timeline import Trial
from protocols.messages.scene import Bar
from protocols.messages.setup import RunSetup

# A sham wanders as a real bar does, and is on the cued side about 70% of the time.
SHAM_MEAN = 0.25
SHAM_SPREAD = 0.45
SHAM_MEMORY_S = 1.0


def trial_seed(setup: RunSetup, trial_number: int) -> int:
    """The seed of one trial's random choices, which replay finds again."""
    return (setup.seed * 1009 + setup.run_number) * 1009 + trial_number


class BarSource:
    """What the bar shows in a run, under the study's condition."""

    def __init__(self, setup: RunSetup) -> None:
        self._setup = setup
        self._names = setup.protocol.class_names
        is_calibration_sham = setup.run.bar == "sham"
        self._kind = "sham" if is_calibration_sham else setup.condition.feedback
        self._positive_only = is_calibration_sham or setup.run.bar == "positive-only"
        self._keep = math.exp(-setup.protocol.signal.step_s / SHAM_MEMORY_S)
        self._trial_number = 0
        self._first_trial = 1
        self._step = 0
        self._rng = np.random.default_rng(0)
        self._wander = 0.0
        self._wrong_by = 1

    def begin_after(self, trial_number: int) -> None:
        """Note that the run gave no feedback up to this trial, so a donor's first comes next."""
        self._first_trial = trial_number + 1

    def next_value(self, trial: Trial, decided: tuple[int, float] | None) -> Bar | None:
        """The bar at a step of the feedback phase, given the class recognised and its length."""
        if trial.number != self._trial_number:
            self._begin(trial)
        if self._kind != "real":
            away, length = self._sham() if self._kind == "sham" else self._yoked()
            decided = ((trial.class_index + away) % len(self._names), length)
        self._step += 1
        if decided is None or (self._positive_only and decided[0] != trial.class_index):
            return None
        return Bar(self._names[decided[0]], min(max(decided[1], 0.0), 1.0))

    def _begin(self, trial: Trial) -> None:
        self._trial_number, self._step = trial.number, 0
        if self._kind == "sham":
            self._rng = np.random.default_rng(trial_seed(self._setup, trial.number))
            self._wander = self._rng.normal()
            self._wrong_by = int(self._rng.integers(1, len(self._names)))

    def _sham(self) -> tuple[int, float]:
        self._wander = self._keep * self._wander + math.sqrt(1 - self._keep**2) * self._rng.normal()
        value = SHAM_MEAN + SHAM_SPREAD * self._wander
        return (0 if value >= 0 else self._wrong_by), abs(value)

    def _yoked(self) -> tuple[int, float]:
        yoked = self._setup.yoked
        if yoked is None:
            return 0, 0.0
        trace = yoked[(self._trial_number - self._first_trial) % len(yoked)]
        away, length = trace[min(self._step, len(trace) - 1)]
        return int(away), float(length)
