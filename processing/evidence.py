"""What the coach is told about a trial, and what it answers. Plain values only."""

from dataclasses import dataclass, field
from typing import Literal

from processing.arrays import Array

AdviceKind = Literal[
    "listening",
    "like_rest",
    "alike",
    "unstable",
    "tense",
    "working",
    "improving",
    "muscles",
    "eyes",
    "closed_eyes",
]
TipKind = Literal["tense", "unstable", "weaker", "confused", "decoder_lags", "also_like_rest"]
ConfoundKind = Literal["muscle_confound", "eye_confound", "closed_eyes_confound"]
WarningKind = Literal["stale_decoder", ConfoundKind]
Point = tuple[float, float]


@dataclass(frozen=True)
class TrialEvidence:
    """What the coach is told of a trial that was not voided.

    `task` is the imagery period and `rest` what came before the cue: band-passed, all channels,
    (channels, samples). Powers are of the imagery period, and None where the feature is off.
    `levels` are each electrode's, from `processing.coach.levels`.
    `rest_muscle_power_uv2` shows who tenses for every task. `accuracy` is the share of windows
    classified right. `scores` and `rest_scores` are the decoder's means over the two segments, in
    lengths of the full bar. All three are None without a model.
    `bad_rows` are the electrodes that were at fault at any time from the rest to the trial's end.
    `hum_uv` is the size of the mains hum while it is heavy, and otherwise 0.
    """

    class_index: int
    task: Array
    rest: Array | None
    artefact: bool = False
    accuracy: float | None = None
    muscle_power_uv2: float | None = None
    levels: Array | None = None
    rest_muscle_power_uv2: float | None = None
    bad_rows: tuple[int, ...] = ()
    scores: Array | None = None
    rest_scores: Array | None = None
    hum_uv: float = 0.0


@dataclass(frozen=True)
class Corrected:
    """A metric relative to chance: 0 is chance, and `chance_high` bounds what chance gives."""

    value: float
    low: float
    high: float
    chance_high: float
    p: float | None = None


@dataclass(frozen=True)
class Tip:
    """One more thing to say beside the advice, and the tasks that it is about."""

    kind: TipKind
    classes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Way:
    """One of the concrete ways to do a task, or with no task to relax. They count from 1."""

    task: str | None
    number: int


@dataclass(frozen=True)
class Advice:
    """What the participant is told, the task or pair of tasks that it is about, and what to try."""

    kind: AdviceKind = "listening"
    classes: tuple[str, ...] = ()
    tip: Tip | None = None
    way: Way | None = None


@dataclass(frozen=True)
class Tally:
    """How many of the latest trials were recognised, each before it had been learned from."""

    right: int
    trials: int


@dataclass(frozen=True)
class Cloud:
    """Recent trials of one class, oldest first, or of rest where `name` is None."""

    name: str | None
    points: tuple[Point, ...]


@dataclass(frozen=True)
class Assessment:
    """The coach's view of the recent trials. Map coordinates lie within -1 to 1.

    `decoder` is the decoder's record on the day's latest trials, on which the advice rests first.
    `resting_tip` still holds, but has been heard enough for now.
    """

    trials: int = 0
    advice: Advice = Advice()
    class_dis: Corrected | None = None
    rest_dis: dict[str, Corrected] = field(default_factory=dict)
    class_stab: dict[str, Corrected] = field(default_factory=dict)
    class_dis_by_region: dict[str, Corrected] = field(default_factory=dict)
    warnings: tuple[WarningKind, ...] = ()
    clouds: tuple[Cloud, ...] = ()
    newest: Point | None = None
    decoder: Tally | None = None
    resting_tip: Tip | None = None


@dataclass(frozen=True)
class RawSkill:
    """The published metrics over a run so far. They are biased by the number of trials.

    A value is absent until its classes have two trials each.

    Attributes
    ----------
    class_dis : float or None
        How distinct the tasks are. With more than two it is the multiclass form, on half the
        two-class scale.
    pairs : dict of str to float
        The two-class `class_dis` of each pair of tasks, keyed like ``"left|right"``.
    rest_dis : dict of str to float
        How distinct each task is from rest, by its name.
    class_stab : dict of str to float
        How stable each task is, from 0 to 1, by its name.
    """

    class_dis: float | None = None
    pairs: dict[str, float] = field(default_factory=dict)
    rest_dis: dict[str, float] = field(default_factory=dict)
    class_stab: dict[str, float] = field(default_factory=dict)
