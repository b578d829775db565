"""What the engine puts out. `sample` is the number of samples it had consumed."""

import math
from dataclasses import dataclass, field
from typing import Literal, get_args

from processing.decoders.base import LabelledTrial
from processing.electrode_watch import Fault
from processing.evidence import Assessment, RawSkill
from protocols.definition.schema import Protocol
from protocols.messages.scene import Bar, Phase, Scene

# Stored by position in recordings: add new phases at the end of Phase.
PHASES: tuple[Phase, ...] = get_args(Phase)


@dataclass(frozen=True, slots=True)
class Update:
    """One step's result.

    `scores` is None without a model or a whole window. `powers` follows the protocol's features,
    with NaN for one that is off. `damaged` marks a window in a long stretch without numbers.
    """

    sample: int
    scene: Scene
    scores: tuple[float, ...] | None
    powers: tuple[float, ...]
    damaged: bool


@dataclass(frozen=True)
class Mark:
    """A moment in the run, such as `trial_start`, `cue/left` or `pause`."""

    sample: int
    text: str


@dataclass(frozen=True)
class Notice:
    """Something that the experimenter should know."""

    sample: int
    text: str


@dataclass(frozen=True)
class ElectrodesChanged:
    """The state of the equipment from this sample on. A run starts with nothing at fault.

    `faults` has the electrodes that are left out, by label. `hum_hz` is the mains frequency while
    its hum is heavy.
    """

    sample: int
    faults: dict[str, Fault] = field(default_factory=dict)
    hum_hz: float | None = None


@dataclass(frozen=True)
class RefitDue:
    """The engine's request for a new model, which a `NewModel` answers."""

    sample: int
    reason: Literal["calibration", "schedule", "stale"]


@dataclass(frozen=True)
class TrialEnded:
    """A trial's outcome. Counts and means are over the windows wholly inside the imagery period.

    `cue_sample` is where the cue reached the screen; None if the trial was voided before its cue.
    `void` and `artefact` give the reason. `skill` covers the run so far. `training` is not stored.
    `left_out` names the electrodes that were at fault during the trial. Where a score is kept,
    `hit` says whether the ball ended in the cued goal, and `goal` in which one, if in any.
    """

    sample: int
    trial: int
    cue: str
    cue_sample: int | None
    void: str | None = None
    artefact: str | None = None
    lost_s: float = 0.0
    windows: int = 0
    correct_windows: int = 0
    predicted: str | None = None
    lda_score: float | None = None
    powers_uv2: dict[str, float] = field(default_factory=dict)
    skill: RawSkill = field(default_factory=RawSkill)
    assessment: Assessment = field(default_factory=Assessment)
    left_out: tuple[str, ...] = ()
    goal: str | None = None
    hit: bool | None = None
    training: LabelledTrial | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class RunEnded:
    """The end of a run, with the features' thresholds. `completed` is False if it was stopped."""

    sample: int
    completed: bool
    thresholds_uv2: dict[str, float]


Occurrence = Mark | Notice | ElectrodesChanged | RefitDue | TrialEnded | RunEnded
Event = Update | Occurrence


def update_columns(protocol: Protocol) -> tuple[str, ...]:
    """The names of the values in `update_row`."""
    return (
        *("sample", "phase", "trial", "cue", "predicted", "damaged"),
        *("bar_class", "bar_length", "output_class", "output_level", "relax_sound"),
        *("point_x", "point_y"),
        *(f"score_{name}" for name in protocol.class_names),
        *(f"power_{name}" for name in protocol.features),
    )


def update_row(update: Update, class_names: tuple[str, ...]) -> tuple[float, ...]:
    """An update as numbers. Classes are counted from 0, and NaN means none."""
    scene, scores = update.scene, update.scores

    def bar_values(bar: Bar | None) -> tuple[float, float]:
        return (class_names.index(bar.toward), bar.length) if bar else (math.nan, math.nan)

    return (
        update.sample,
        PHASES.index(scene.phase),
        scene.trial,
        class_names.index(scene.cue) if scene.cue else math.nan,
        scores.index(max(scores)) if scores else math.nan,
        update.damaged,
        *bar_values(scene.bar),
        *bar_values(scene.output),
        scene.relax_sound,
        *(scene.live_point or (math.nan, math.nan)),
        *(scores or (math.nan,) * len(class_names)),
        *update.powers,
    )
