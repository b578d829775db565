"""The trial state machine. Its only clock is the sample count."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from protocols.definition.schema import Protocol
from protocols.messages.inputs import CueShown
from protocols.messages.scene import Phase
from protocols.messages.setup import RunSetup

MAX_DISPLAY_DELAY_S = 1.0


@dataclass
class Trial:
    """A trial as the timeline follows it.

    `cue_sample` is the sample that called for the cue, `given_sample` the one that was being
    measured then, if that is a later one, and `shown_sample` where the cue reached the screen.
    """

    number: int
    class_index: int
    start: int
    cue_sample: int | None = None
    given_sample: int | None = None
    shown_sample: int | None = None
    beeped: bool = False
    void: str | None = None

    @property
    def anchor(self) -> int | None:
        """The sample from which the trial's spans are measured."""
        return (
            (self.given_sample or self.cue_sample)
            if self.shown_sample is None
            else self.shown_sample
        )


def trial_order(protocol: Protocol, trials_per_class: int, rng: np.random.Generator) -> list[int]:
    """Class indices: each drawn class equally often, in random order."""
    drawn = [index for index, task in enumerate(protocol.classes) if not task.interleaved_s]
    shuffled = rng.permutation(np.repeat(drawn, trials_per_class)).tolist()
    return [index for class_index in shuffled for index in _with_lead(protocol, class_index)]


def typical_cues(setup: RunSetup) -> list[int]:
    """The classes of a recording's cues; for a live run, as many of each class, by turns."""
    if setup.cues is None:
        return trial_order(setup.protocol, 1, np.random.default_rng(0)) * setup.run.trials_per_class
    return [class_index for _, class_index in setup.cues]


def _with_lead(protocol: Protocol, class_index: int) -> list[int]:
    lead = [index for index, task in enumerate(protocol.classes) if task.interleaved_s]
    return [*lead, class_index]


class Timeline(ABC):
    """The phases of a run's trials, moved on by the sample count.

    It calls `mark` at each moment of note, and puts trials that are over in `ended`.
    """

    def __init__(self, setup: RunSetup, mark: Callable[[str], None]) -> None:
        self.phase: Phase = "lead_in"
        self.trial: Trial | None = None
        self.ended: deque[Trial] = deque()
        self.trials_begun = 0
        self.beeps = 0
        self.cues = 0
        self._setup = setup
        self._timing = setup.protocol.timing
        self._mark = mark
        self._interruptions: list[Phase] = []

    @property
    @abstractmethod
    def trials_left(self) -> int:
        """Trials not yet begun."""

    @property
    def is_complete(self) -> bool:
        """Whether all that was planned has been done."""
        return not self.trial and not self.trials_left

    def seconds_left(self, now: int) -> float:
        """How long a run that is timed, and has no trials, has to go."""
        return 0.0

    @abstractmethod
    def is_over(self, now: int) -> bool: ...

    @abstractmethod
    def _next_class(self, now: int) -> int | None:
        """The class of the trial that starts now, if one does."""

    @abstractmethod
    def _cue_sample(self, trial: Trial, now: int, calm: bool) -> int | None:
        """Where the trial's cue lies, once it is due."""

    @abstractmethod
    def _trial_is_over(self, trial: Trial, cue_sample: int, now: int) -> bool: ...

    @abstractmethod
    def _wait(self, now: int, after_interruption: bool) -> None:
        """Begin the interval before the next trial."""

    @abstractmethod
    def replace(self, trial: Trial) -> None:
        """Make up for a voided trial, where that is possible."""

    def advance(self, now: int, calm: bool) -> None:
        """Move on to sample `now`. `calm` says whether a held cue may be given."""
        if self._interruptions:
            return
        if self.trial:
            self._advance_trial(self.trial, now, calm)
        if not self.trial and (class_index := self._next_class(now)) is not None:
            self.trials_begun += 1
            self.trial = Trial(self.trials_begun, class_index, now)
            self.phase = "cross"
            self._mark("trial_start")
            self._advance_trial(self.trial, now, calm)

    def trial_time_s(self, trial: Trial, now: int) -> float:
        """Time on the protocol's scale, which stands still while the cue is held."""
        if trial.cue_sample is None:
            return min((now - trial.start) / self._setup.rate_hz, self._timing.cue_s)
        return self._timing.cue_s + (now - trial.cue_sample) / self._setup.rate_hz

    def has_reached(self, time_s: float, trial: Trial, now: int) -> bool:
        """Whether the trial has come to a time on the protocol's scale."""
        # Steps are whole samples, so one may end up to a sample before its nominal time.
        return self.trial_time_s(trial, now) + 1 / self._setup.rate_hz > time_s

    def cue_shown(self, shown: CueShown, now: int) -> None:
        """Note where a trial's cue reached the screen, and void the trial if that was too late."""
        trial = self.trial
        if not trial or trial.number != shown.trial or trial.cue_sample is None:
            return
        delay_s = (shown.at - trial.cue_sample) / self._setup.rate_hz
        if not shown.on_screen:
            trial.given_sample = max(shown.at, trial.cue_sample)
        elif delay_s > MAX_DISPLAY_DELAY_S:
            self.end_trial(now, f"its cue reached the screen {delay_s:.1f} s late")
        elif trial.shown_sample is None:
            trial.shown_sample = max(shown.at, trial.cue_sample)

    def end_trial(self, now: int, void: str | None = None) -> None:
        if not self.trial:
            return
        self.trial.void = void
        self.ended.append(self.trial)
        self.trial = None
        self.phase = "between"
        self._mark("trial_end")
        self._wait(now, after_interruption=False)

    def interrupt(self, now: int, why: Phase, reason: str) -> None:
        """Void the trial under way, and start no other until `carry_on`."""
        if why not in self._interruptions:
            self.end_trial(now, reason)
            self._interruptions.append(why)
            self.phase = why

    def carry_on(self, now: int, why: Phase) -> None:
        """Lift one interruption."""
        if why in self._interruptions:
            self._interruptions.remove(why)
            self.phase = self._interruptions[-1] if self._interruptions else "lead_in"
            self._wait(now, after_interruption=True)

    def _length_s(self, class_index: int) -> float:
        """From the cue to the end of the trial."""
        own_s = self._setup.protocol.classes[class_index].interleaved_s
        return own_s or self._timing.end_s - self._timing.cue_s

    def _advance_trial(self, trial: Trial, now: int, calm: bool) -> None:
        task = self._setup.protocol.classes[trial.class_index]
        is_silent = task.interleaved_s or self._setup.run.kind == "stimulation"
        beep_s = None if trial.beeped or is_silent else self._timing.beep_s
        if beep_s is not None and self.has_reached(beep_s, trial, now):
            trial.beeped = True
            self.beeps += 1
            self._mark("beep")
        if trial.cue_sample is None:
            trial.cue_sample = self._cue_sample(trial, now, calm)
            if trial.cue_sample is None:
                return
            self.phase = "cue"
            self.cues += 1
            self._mark(f"cue/{task.name}")
        if self._trial_is_over(trial, trial.cue_sample, now):
            self.end_trial(now)
        elif self.phase == "cue" and self.has_reached(self._timing.feedback_s, trial, now):
            self.phase = "feedback"
            self._mark("feedback")


class ScheduledTimeline(Timeline):
    """The protocol's own trials, in an order that the seed decides."""

    def __init__(self, setup: RunSetup, mark: Callable[[str], None]) -> None:
        super().__init__(setup, mark)
        self._rng = np.random.default_rng([setup.seed, setup.run_number])
        self._plan = deque(trial_order(setup.protocol, setup.run.trials_per_class, self._rng))
        # Bounded, so that a stream that voids every trial cannot make a run endless.
        self._replacements_left = max(2, len(self._plan) // 2)
        self._next_start = setup.samples_in(self._timing.lead_in_s)
        self._calm_since = 0

    @property
    def trials_left(self) -> int:
        return len(self._plan)

    def is_over(self, now: int) -> bool:
        idle = not (self.trial or self._plan or self.ended or self._interruptions)
        return idle and now >= self._next_start

    def replace(self, trial: Trial) -> None:
        protocol = self._setup.protocol
        if self._replacements_left and not protocol.classes[trial.class_index].interleaved_s:
            self._replacements_left -= 1
            self._plan.extend(_with_lead(protocol, trial.class_index))

    def advance(self, now: int, calm: bool) -> None:
        if not calm:
            self._calm_since = now
        super().advance(now, calm)

    def _next_class(self, now: int) -> int | None:
        return self._plan.popleft() if self._plan and now >= self._next_start else None

    def _cue_sample(self, trial: Trial, now: int, calm: bool) -> int | None:
        if not self.has_reached(self._timing.cue_s, trial, now):
            return None
        hold, samples_in = self._setup.protocol.hold, self._setup.samples_in
        if hold is None or (calm and now - self._calm_since >= samples_in(hold.calm_s)):
            return now
        if now - trial.start >= samples_in(self._timing.cue_s + hold.timeout_s):
            self._mark("hold_timeout")
            return now
        if self.phase != "hold":
            self.phase = "hold"
            self._mark("hold")
        return None

    def _trial_is_over(self, trial: Trial, cue_sample: int, now: int) -> bool:
        return self.has_reached(self._timing.cue_s + self._length_s(trial.class_index), trial, now)

    def _wait(self, now: int, after_interruption: bool) -> None:
        timing = self._timing
        wait_s = timing.lead_in_s if after_interruption else self._rng.uniform(*timing.between_s)
        self._next_start = now + self._setup.samples_in(wait_s)


class RecordedTimeline(Timeline):
    """Trials built round the cues of a recording that other software made."""

    def __init__(self, setup: RunSetup, mark: Callable[[str], None]) -> None:
        super().__init__(setup, mark)
        self._plan = deque(setup.cues or ())
        self._cue = 0
        self._not_before = 0

    @property
    def trials_left(self) -> int:
        return len(self._plan)

    def is_over(self, now: int) -> bool:
        return False

    def replace(self, trial: Trial) -> None:
        """What was recorded cannot be made up for."""

    def _next_class(self, now: int) -> int | None:
        if not self._plan:
            return None
        cue = self._plan[0][0]
        cross = cue - self._setup.samples_in(self._timing.cue_s)
        last_chance = cue - self._setup.samples_in(0.5)
        if now < max(cross, min(self._not_before, last_chance)):
            return None
        self._cue, class_index = self._plan.popleft()
        return class_index

    def _cue_sample(self, trial: Trial, now: int, calm: bool) -> int | None:
        return self._cue if now >= self._cue else None

    def _trial_is_over(self, trial: Trial, cue_sample: int, now: int) -> bool:
        end = cue_sample + self._setup.samples_in(self._length_s(trial.class_index))
        return now >= (min(end, self._plan[0][0]) if self._plan else end)

    def _wait(self, now: int, after_interruption: bool) -> None:
        # Where trials come close together, the panel takes its time from the cross.
        self._not_before = now + self._setup.samples_in(self._timing.between_s[0])
