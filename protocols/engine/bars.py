"""The bar's value (real, sham or yoked), and the hits that it gives the `target` display."""

import math
from collections.abc import Callable

import numpy as np

from processing.arrays import Array
from protocols.definition.schema import Run
from protocols.engine.timeline import Trial
from protocols.messages.events import TrialEnded
from protocols.messages.scene import Bar, Landing
from protocols.messages.setup import RunSetup

# A sham wanders as a real bar does, and is on the cued side about 70% of the time.
SHAM_MEAN = 0.25
SHAM_SPREAD = 0.45
SHAM_MEMORY_S = 1.0

Scores = tuple[float, ...]
Decision = tuple[int, float]  # A class, and the bar's length before it is clipped.

LANDING_SHOWN_S = 1.0


def trial_seed(setup: RunSetup, trial_number: int) -> int:
    """The seed of one trial's random choices, which replay finds again."""
    return (setup.seed * 1009 + setup.run_number) * 1009 + trial_number


class LeakySum:
    """Evidence that builds up from nothing and fades: e ← k e + (1 − k) x, k = exp(−step / memory).

    A steady x brings it to x. With no memory, it is the newest x.
    """

    def __init__(self, step_s: float, memory_s: float) -> None:
        self._keep = math.exp(-step_s / memory_s) if memory_s else 0.0
        self._sum: Scores | None = None

    def clear(self) -> None:
        self._sum = None

    def add(self, values: Scores | None) -> Scores | None:
        """The sum with this step's values. A step that has none leaves it as it was."""
        if not (keep := self._keep):
            return values
        if values:
            pairs = zip(self._sum or (0.0,) * len(values), values, strict=True)
            self._sum = tuple(keep * old + (1 - keep) * new for old, new in pairs)
        return self._sum


class BarSource:
    """What the bar or the ball shows in a run, under the study's condition.

    Real evidence is summed with no regard to the cue. `pointing` is the last value of a trial,
    even where a positive-only bar hid it.
    """

    def __init__(self, setup: RunSetup, decide: Callable[[Scores], Decision]) -> None:
        self.pointing: Bar | None = None
        self._decide = decide
        self._evidence = LeakySum(setup.protocol.signal.step_s, setup.protocol.display.memory_s)
        self._free_wander: Array | None = None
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

    def next_value(self, trial: Trial, scores: Scores | None) -> Bar | None:
        """The bar at a step of the feedback phase, given the window's scores."""
        if trial.number != self._trial_number:
            self._begin(trial)
        if self._kind == "real":
            self.pointing = self._real(scores)
        else:
            away, length = self._sham() if self._kind == "sham" else self._yoked()
            self.pointing = self._bar(((trial.class_index + away) % len(self._names), length))
        self._step += 1
        is_wrong = self.pointing and self.pointing.toward != self._names[trial.class_index]
        return None if self._positive_only and is_wrong else self.pointing

    def free_value(self, scores: Scores | None) -> Bar | None:
        """The bar at a step of practice. With no cue, a sham or yoked bar only wanders."""
        if self._kind == "real":
            return self._real(scores)
        if self._free_wander is None:
            self._rng = np.random.default_rng(trial_seed(self._setup, 0))
            self._free_wander = self._rng.normal(size=len(self._names))
        noise = self._rng.normal(size=len(self._names))
        self._free_wander = self._keep * self._free_wander + math.sqrt(1 - self._keep**2) * noise
        evidence = self._evidence.add(tuple(self._free_wander.tolist())) or ()
        second, first = sorted(evidence)[-2:]
        return self._bar((evidence.index(first), SHAM_SPREAD * (first - second) / math.sqrt(2)))

    def start_afresh(self) -> None:
        """Forget the evidence, as after a pause."""
        self._evidence.clear()

    def _real(self, scores: Scores | None) -> Bar | None:
        evidence = self._evidence.add(scores)
        return self._bar(self._decide(evidence)) if evidence else None

    def _bar(self, decided: Decision) -> Bar:
        return Bar(self._names[decided[0]], min(max(decided[1], 0.0), 1.0))

    def _begin(self, trial: Trial) -> None:
        self._trial_number, self._step = trial.number, 0
        self.start_afresh()
        if self._kind == "sham":
            self._rng = np.random.default_rng(trial_seed(self._setup, trial.number))
            self._wander = self._rng.normal()
            self._wrong_by = int(self._rng.integers(1, len(self._names)))

    def _sham(self) -> tuple[int, float]:
        self._wander = self._keep * self._wander + math.sqrt(1 - self._keep**2) * self._rng.normal()
        (value,) = self._evidence.add((SHAM_MEAN + SHAM_SPREAD * self._wander,)) or (0.0,)
        return (0 if value >= 0 else self._wrong_by), abs(value)

    def _yoked(self) -> tuple[int, float]:
        """The donor's bar as it was shown, and so already smoothed."""
        yoked = self._setup.yoked
        if yoked is None:
            return 0, 0.0
        trace = yoked[(self._trial_number - self._first_trial) % len(yoked)]
        away, length = trace[min(self._step, len(trace) - 1)]
        return int(away), float(length)


class Scoreboard:
    """A run's score. `hits` has an entry for each trial so far, or is None if no score is kept.

    It knows only the ball, never the decoder, so a sham or yoked ball scores as it appears to.
    """

    def __init__(self, setup: RunSetup, given: Run) -> None:
        is_seen = given.bar in ("two-sided", "positive-only") and not given.eyes_closed
        is_kept = setup.protocol.display.has_goals and given.kind == "feedback" and is_seen
        self.hits: tuple[bool, ...] | None = () if is_kept else None
        self._setup = setup
        self._ends: dict[int, tuple[Bar | None, Bar]] = {}
        self._landing: Landing | None = None
        self._shown_until = 0

    def follow(self, trial: Trial, shown: Bar | None, pointing: Bar | None) -> None:
        """Note a step's ball. It still is `pointing` somewhere when a wrong side is not `shown`."""
        if self.hits is not None and pointing is not None:
            self._ends[trial.number] = (shown, pointing)

    def judge(self, ended: TrialEnded) -> tuple[str | None, bool | None]:
        """The goal in which a trial's ball ended, and whether that is a hit. None for no score."""
        end, self._landing = self._ends.pop(ended.trial, None), None
        if end is None or self.hits is None or ended.void:
            return None, None
        shown, pointing = end
        goal = pointing.toward if pointing.length >= self._setup.protocol.display.goal_at else None
        hit = goal == ended.cue
        self.hits += (hit,)
        self._landing = Landing(ended.cue, shown, hit)
        self._shown_until = ended.sample + self._setup.samples_in(LANDING_SHOWN_S)
        return goal, hit

    def landing(self, now: int, unjudged: Trial | None) -> Landing | None:
        """What to show between trials. The ball stays put in the step before it is judged."""
        if unjudged is None:
            return self._landing if now < self._shown_until else None
        if (end := self._ends.get(unjudged.number)) is None:
            return None
        return Landing(self._setup.protocol.class_names[unjudged.class_index], end[0], None)
