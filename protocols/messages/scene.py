"""Everything that the participant should see and hear at one moment."""

from dataclasses import dataclass
from typing import Literal

from processing.evidence import Advice, Assessment, Cloud, Point
from protocols.definition.questions import PosedQuestion
from protocols.definition.schema import Run

__all__ = [
    "Advice",
    "Assessment",
    "Bar",
    "Cloud",
    "DaySummary",
    "Landing",
    "Phase",
    "Point",
    "Scene",
]

Phase = Literal[
    # Outside a run. `run` is the one to come.
    "waiting",
    "instructions",
    "break",
    "finished",
    # In a run, outside a trial.
    "lead_in",
    "between",
    "paused",
    "no_signal",
    # In a trial. `hold` is the cross, kept up until the participant relaxes.
    "cross",
    "hold",
    "cue",
    "feedback",
    # In a run with no trials.
    "eyes_open",
    "eyes_closed",
    "practice",
    # Outside a run, while a question waits for its answer.
    "question",
]


@dataclass(frozen=True)
class Bar:
    """A bar's value: its `length`, from 0 to 1, in the direction of the class `toward`."""

    toward: str
    length: float


@dataclass(frozen=True)
class Landing:
    """Where the ball was when a trial ended. `hit` is None until the trial has been judged."""

    cue: str
    ball: Bar | None
    hit: bool | None


@dataclass(frozen=True)
class DaySummary:
    """What the participant is told at the end: the trials `done`, and how their feedback went.

    It went `right` in some of the trials that had it (`shown`). Chance gives up to `chance_bound`
    of them, which is None if they are too few to tell.
    """

    done: int
    shown: int = 0
    right: int = 0
    chance_bound: int | None = None
    with_ball: bool = False


@dataclass(frozen=True)
class Scene:
    """A snapshot of what the participant should see and hear.

    Displays may skip any number of them, so one-off sounds are counters.

    `run` has the study condition applied: its switches say what is given, not whether it is real.
    `cue` is set in the cue and feedback phases only. `trial_seed` picks that trial's numbers,
    object or dot path. `output` is set while the classifier's sound plays, as `bar` is while the
    bar shows. `assessment` is set only where the panel is on. `opening` says that the run's
    feedback has yet to begin, because the decoder is still listening; until then `run` has no bar.
    `hits` is the score by trial, where one is kept, and `landing` is set just after a trial of it.
    `seconds_left` is for a run with no trials, and `day` for the end of a session.
    """

    phase: Phase = "waiting"
    run: Run | None = None
    run_number: int = 0
    run_count: int = 0
    trial: int = 0
    trial_count: int = 0
    trial_seed: int = 0
    cue: str | None = None
    since_cue_s: float = 0.0
    bar: Bar | None = None
    output: Bar | None = None
    relax_sound: bool = False
    beeps: int = 0
    cues: int = 0
    assessment: Assessment | None = None
    live_point: Point | None = None
    simulated: bool = False
    opening: bool = False
    hits: tuple[bool, ...] | None = None
    landing: Landing | None = None
    seconds_left: float = 0.0
    day: DaySummary | None = None
    question: PosedQuestion | None = None
