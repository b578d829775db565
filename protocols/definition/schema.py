"""The protocol file's schema. docs/generate.py makes the manual's reference from it."""

from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    create_model,
    model_validator,
)

from processing.decoders import registry
from processing.decoders.base import Option

FORMAT_VERSION = 1


def _folded(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the smaller number must come first")
    return pair


def _not_empty(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first number must be smaller than the second")
    return pair


AnyCase = BeforeValidator(_folded)
Name = Annotated[str, AnyCase, Field(pattern=r"^[^\x00-\x1f|]+$", max_length=40)]
Seconds = Annotated[float, Field(ge=0, le=600)]
Offset = Annotated[float, Field(ge=-30, le=60)]
Hertz = Annotated[float, Field(ge=0.1, le=5000)]
Range = Annotated[tuple[Seconds, Seconds], AfterValidator(_ordered)]
Span = Annotated[tuple[Offset, Offset], AfterValidator(_not_empty)]
BandHz = Annotated[tuple[Hertz, Hertz], AfterValidator(_not_empty)]
Channels = Annotated[tuple[str, ...], Field(max_length=1024)]

Direction = Annotated[Literal["left", "right", "up", "down", "none"], AnyCase]
Picture = Annotated[
    Literal[
        "none",
        "left-hand",
        "right-hand",
        "feet",
        "tongue",
        "subtraction",
        "rotation",
        "dot-static",
        "dot-two-ways",
        "dot-four-ways",
    ],
    AnyCase,
]
RunKind = Literal["calibration", "feedback", "stimulation", "rest", "practice"]
BarStyle = Annotated[Literal["two-sided", "positive-only", "sham", "none"], AnyCase]
# The kinds of run that have no trials, and the switches that mean nothing in each.
UNCUED_LACKS = {
    "rest": ("bar", "panel", "relax_sound", "output_sound", "eyes_closed", "sets_threshold"),
    "practice": ("panel", "relax_sound", "sets_threshold"),
}
Moment = Annotated[Literal[RunKind, "session"], AnyCase]
Label = Annotated[str, Field(max_length=120)]
# The ends of each built-in question's scale, or its choices. Reports rely on them.
BUILTIN_QUESTIONS: dict[str, tuple[int | str, ...]] = {
    "effort": (1, 7),
    "tiredness": (1, 7),
    "control": (1, 7),
    "strategy": (),
    "feedback_real": ("yes", "no", "unsure"),
}
MAX_SCALE_POINTS = 11  # As in 0 to 10. More would not fit in a row on the participant's screen.


class Section(BaseModel):
    """A table of a protocol file: frozen, and with no unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


class Task(Section):
    """One class of mental task."""

    name: Name
    """Its name in markers and results, which is put in lower case."""
    label: str = ""
    """What the participant reads, if not the name or its translation."""
    direction: Direction = "none"
    """Where its arrow and bar point. With no direction of its own, it has a ring for a bar."""
    picture: Picture = "none"
    """The picture beside its cue. Sums and objects to rotate are new for each trial."""
    sound_file: str = ""
    """An uncompressed WAV file of up to 60 s, as its cue when the eyes are closed."""
    interleaved_s: Annotated[float, Field(gt=0, le=60)] | None = None
    """The task is not drawn at random, but comes before every other trial, for this long."""
    colour: Annotated[int, Field(ge=1, le=12)] | None = None
    """Its colour, as the place among the tasks that has it. By default, its own place."""

    @property
    def activity(self) -> str:
        """What the participant does, by its picture if it has one, and else by its name."""
        return self.name if self.picture == "none" else self.picture


class Timing(Section):
    """The moments of a trial, in seconds from its cross, and the waits round it."""

    beep_s: Seconds | None = None
    """The warning beep. There is none if this is left out."""
    cue_s: Seconds = 3.0
    """The cue. Like every moment, it is rounded up to a whole `signal.step_s`."""
    feedback_s: Seconds = 4.0
    """The start of the feedback."""
    end_s: Seconds = 8.0
    """The end of the trial."""
    between_s: Range = (1.5, 3.5)
    """The range from which the wait between trials is drawn."""
    lead_in_s: Seconds = 3.0
    """The wait before the first trial, and after a pause."""
    break_s: Seconds = 30.0
    """The break between runs."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.cue_s <= self.feedback_s < self.end_s:
            raise ValueError("cue_s, feedback_s and end_s must follow one another in that order")
        if self.end_s - self.cue_s > 60:
            raise ValueError("end_s must come at most 60 s after cue_s")
        return self


class Signal(Section):
    """The band, the sliding window, and the spans (seconds after the cue) that are analysed."""

    band_hz: BandHz = (8.0, 30.0)
    """The band of the causal Butterworth filter."""
    filter_order: Annotated[int, Field(ge=1, le=8)] = 4
    """That filter's order."""
    mains_hz: Annotated[tuple[Hertz, ...], Field(max_length=4)] = (50.0, 60.0)
    """The mains frequencies, which are cut out of any band that they lie in or near."""
    window_s: Annotated[float, Field(ge=0.125, le=10)] = 1.0
    """The length of the window that is classified."""
    step_s: Annotated[float, Field(ge=0.015625, le=0.5)] = 0.0625
    """The time from one decision to the next."""
    imagery_s: Span = (0.5, 4.0)
    """Windows wholly inside this span count for accuracy."""
    task_s: Span = (0.5, 2.5)
    """The span of the task, for the raw skill metrics."""
    rest_s: Span = (-2.0, 0.0)
    """The span of the rest that the task is compared with."""
    metric_channels: Channels = ()
    """The channels of the raw skill metrics, if not all."""
    max_lost_share: Annotated[float, Field(ge=0, le=1)] = 0.25
    """A trial is voided if it loses more of its signal between the cue and the end of imagery."""

    @property
    def window_steps(self) -> int:
        return round(self.window_s / self.step_s)

    @model_validator(mode="after")
    def _windows_fit(self) -> Self:
        if abs(self.window_steps * self.step_s - self.window_s) > 1e-9:
            raise ValueError("window_s must be a whole multiple of step_s")
        if self.imagery_s[0] < 0 or self.imagery_s[1] - self.imagery_s[0] < self.window_s:
            raise ValueError("imagery_s must start at or after the cue, and hold a whole window_s")
        if min(self.task_s[1] - self.task_s[0], self.rest_s[1] - self.rest_s[0]) < 0.25:
            raise ValueError("task_s and rest_s must each last at least 0.25 s")
        return self


class Decoding(Section):
    """The decoder and how it is trained.

    It also has the options that single decoders declare. All are kept, whichever decoder is
    chosen, so that switching to another and back loses no setting.
    """

    model_config = ConfigDict(extra="allow")

    name: Name = registry.DEFAULT
    """A built-in decoder, or one of your own."""
    channels: Channels = ()
    """The channels to decode, if not those that the decoder picks."""
    band_hz: BandHz | None = None
    """The band to decode, if not `signal.band_hz`."""
    train_on: Annotated[Literal["imagery", "task"], AnyCase] = "imagery"
    """Whether it learns from the windows in `signal.imagery_s` or in `signal.task_s`."""
    refit_every: Annotated[int, Field(ge=0, le=1000)] = 5
    """The trials between refits of `adaptive` and `anatomical`, or 0 for no regular refits."""
    refit_when_stale: bool = True
    """Also refit them when the coach finds the tasks distinct but the accuracy low."""
    refit_any: bool = False
    """Apply the two keys above to the other decoders too."""
    history_trials: Annotated[int, Field(ge=10, le=1000)] = 160
    """How many recent trials a refit uses."""

    @property
    def options(self) -> dict[str, Any]:
        """The values of the chosen decoder's own options."""
        return {key: getattr(self, key) for key in registry.decoder_class(self.name).OPTIONS}

    @property
    def model_options(self) -> dict[str, Any]:
        """Those of `options` that a stored model depends on."""
        declared = registry.decoder_class(self.name).OPTIONS
        return {key: value for key, value in self.options.items() if declared[key].shapes_model}

    @property
    def refits(self) -> bool:
        """Whether the decoder is fitted again during feedback runs."""
        allowed = registry.decoder_class(self.name).REFITS or self.refit_any
        return allowed and (self.refit_every > 0 or self.refit_when_stale)

    @model_validator(mode="before")
    @classmethod
    def _with_options(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        given = {key: value for key, value in table.items() if key not in cls.model_fields}
        options = _options_section(*registry.declared_options().items()).model_validate(given)
        return {**table, **options.model_dump()}


@cache
def _options_section(*options: tuple[str, Option]) -> type[Section]:
    fields: dict[str, Any] = {}
    for key, option in options:
        low, high = option.limits or (None, None)
        fields[key] = (type(option.default), Field(option.default, ge=low, le=high))
    return create_model("Options", __base__=Section, **fields)


class Feature(Section):
    """Band power in µV², over channels or behind a beamformer. The coach reads `muscle`."""

    band_hz: BandHz
    """The band, which is narrowed with a notice if the sampling rate is too low for it."""
    channels: Channels = ()
    """The channels. The nearest stands in for one that the cap lacks."""
    beamformer: Annotated[Literal["superior-parietal"], AnyCase] | None = None
    """The region to aim a beamformer at, in place of `channels`."""
    percentile: Annotated[float, Field(gt=0, lt=100)] = 60.0
    """The threshold, as a percentile of the run that has `sets_threshold`."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.channels) == bool(self.beamformer):
            raise ValueError("give either channels or beamformer")
        return self


class RelaxSound(Section):
    """The sound that plays within `period_s` of a trial while a feature is over its threshold."""

    feature: Name = "muscle"
    """The feature that starts the sound."""
    period_s: Range = (1.0, 4.0)
    """When it may play, in seconds from the cross."""


class Hold(Section):
    """The delay of the cue until a feature is under its threshold. Without it, no cue waits."""

    feature: Name = "muscle"
    """The feature to wait for."""
    calm_s: Seconds = 0.5
    """How long it must stay low. The relaxing sound plays throughout the wait."""
    timeout_s: Annotated[float, Field(gt=0, le=60)] = 8.0
    """After this long, the cue comes anyway."""


class Coaching(Section):
    """What the coach looks at, and what it shows and proposes."""

    recent_trials: Annotated[int, Field(ge=12, le=200)] = 48
    """How many trials the advice rests on. Interleaved trials come on top."""
    channels: Channels = ()
    """The channels, if not those that it picks. Over about 20 are slow."""
    live_point: bool = False
    """Show the present window on a small map during feedback."""
    next_steps: bool | None = None
    """Propose a step after each run. If left out, it does unless the study has conditions."""


class Display(Section):
    """The participant's screen, and the geometry of what is drawn on it."""

    # Checked by feedback.visual.displays.registry, so that a new display needs no change here.
    name: Name = "bar"
    """`bar`, or `target` for a ball to steer."""
    smoothing_s: Annotated[float, Field(ge=0, le=30)] = 0.0
    """The time constant of the bar and its sound. At 0, each window is shown by itself."""
    ball_memory_s: Annotated[float, Field(gt=0, le=30)] = 1.5
    """The time constant of the ball. Longer is steadier, and slower."""
    goal_at: Annotated[float, Field(ge=0.01, le=1)] = 0.2
    """The evidence at which the ball enters a goal, in lengths of the full bar."""
    photodiode: bool = False
    """Show a patch that turns white for 0.25 s with each cue."""
    screen_width_cm: Annotated[float, Field(gt=0, le=2000)] | None = None
    """The picture's measured width, for the dot. The monitor's own figure can be wrong."""
    distance_cm: Annotated[float, Field(gt=0, le=2000)] = 70.0
    """The distance from the eyes to the screen."""
    dot_deg: Annotated[float, Field(gt=0, le=20)] = 0.64
    """The dot's size in a stimulation run, as a visual angle."""
    travel_deg: Annotated[float, Field(gt=0, le=60)] = 2.5
    """The length of the dot's path."""
    speed_deg_s: Annotated[float, Field(gt=0, le=200)] = 5.0
    """The dot's speed."""

    @property
    def has_goals(self) -> bool:
        """Whether trials end in a hit or a miss."""
        return self.name == "target"

    @property
    def memory_s(self) -> float:
        """The time constant of the evidence that this display shows."""
        return self.ball_memory_s if self.has_goals else self.smoothing_s


class Run(Section):
    """One run's length and feedback. A stimulation run is only watched, and trains nothing.

    Practice lasts `duration_s`, and rest that long with open and again with closed eyes.
    """

    kind: Annotated[Literal[RunKind, "drill"], AnyCase]
    """What the run is for. Rest and practice have no trials. Only the coach adds a drill."""
    trials_per_class: Annotated[int, Field(ge=1, le=500)] = 20
    """The trials of each task, which come in a shuffled order."""
    repeat: Annotated[int, Field(ge=1, le=100)] = 1
    """How many such runs there are."""
    bar: BarStyle = "none"
    """The style of the bar or ball, two-sided by default in practice. A sham is announced."""
    panel: bool = False
    """Show the coach's sentence and map between trials."""
    relax_sound: bool = False
    """Play the sound that asks the participant to relax."""
    output_sound: bool = False
    """Play a tone that follows the decoder's output."""
    eyes_closed: bool = False
    """Give the cues as sounds."""
    sets_threshold: bool = False
    """Take each feature's threshold from this run."""
    duration_s: Annotated[float, Field(ge=1, le=1800)] = 60.0
    """The length of practice, and of each half of rest."""

    @property
    def is_cued(self) -> bool:
        """Whether it has trials. In a run that has none, nothing is learnt or scored."""
        return self.kind not in UNCUED_LACKS

    @property
    def needs_model(self) -> bool:
        return self.kind in ("feedback", "practice")

    @property
    def shows_output(self) -> bool:
        """Whether the participant sees or hears what the decoder recognises."""
        return self.bar != "none" or self.output_sound

    @model_validator(mode="before")
    @classmethod
    def _practice_has_a_bar(cls, table: Any) -> Any:
        is_practice = isinstance(table, dict) and _folded(table.get("kind")) == "practice"
        return {"bar": "two-sided", **table} if is_practice else table


class Condition(Section):
    """One arm of a controlled study. Feedback that it turns off is off in every run."""

    name: Name = "real"
    """Its name in the assignments and results."""
    feedback: Annotated[Literal["real", "sham", "yoked"], AnyCase] = "real"
    """What drives the bar or ball and the output sound. The participant is not told."""
    yoked_to: str = ""
    """A session folder or run file whose feedback all get, in place of each having a donor."""
    donor_condition: Annotated[str, AnyCase] = ""
    """The condition that donors come from, if not any with real feedback."""
    bar: bool = True
    """Whether runs keep their bar or ball."""
    panel: bool = True
    """Whether they keep the coach's panel."""
    relax_sound: bool = True
    """Whether they keep the relaxing sound."""
    output_sound: bool = True
    """Whether they keep the output sound."""


class Study(Section):
    """The conditions of a controlled study, and how participants are assigned to them."""

    seed: Annotated[int, Field(ge=0)] = 0
    """The seed that shuffles the list of conditions."""
    blind: bool = False
    """Hide the condition in the console, and in reports and tables of one participant."""
    blind_to_end: bool = False
    """Also give the groups codes in those of the whole study, until `--unblind`."""
    conditions: Annotated[tuple[Condition, ...], Field(max_length=32)] = ()

    def donor_conditions(self, yoked: Condition) -> tuple[str, ...]:
        """The conditions whose participants can be donors for this one."""
        real = (it for it in self.conditions if it.feedback == "real")
        names = (it.name for it in real if it.bar or it.output_sound)
        return tuple(name for name in names if yoked.donor_condition in ("", name))

    @model_validator(mode="after")
    def _is_blind_at_all(self) -> Self:
        if self.blind_to_end and not self.blind:
            raise ValueError("blind_to_end needs blind = true as well")
        return self

    @model_validator(mode="after")
    def _has_donors(self) -> Self:
        for it in (condition for condition in self.conditions if condition.feedback == "yoked"):
            if it.yoked_to and it.donor_condition:
                raise ValueError(f"give '{it.name}' either yoked_to or donor_condition")
            if not it.yoked_to and not self.donor_conditions(it):
                named = f" named '{it.donor_condition}'" if it.donor_condition else ""
                raise ValueError(
                    f"'{it.name}' is yoked, and no condition{named} gives real feedback to take "
                    "its donors from; add one, or name a recorded session in yoked_to"
                )
        return self


class Question(Section):
    """A question for the participant: a scale, a choice, or with neither of them, free text."""

    name: Name
    """A name of your own, or `effort`, `tiredness`, `control`, `strategy` or `feedback_real`."""
    after: Annotated[tuple[Moment, ...], BeforeValidator(_listed), Field(min_length=1)] = (
        "session",
    )
    """It follows each run of these kinds, or the session. A single one needs no brackets."""
    text: Annotated[str, Field(max_length=400)] = ""
    """What the participant reads, if not the built-in wording."""
    scale: tuple[int, int] | None = None
    """The lowest and highest points of a scale, which has up to 11."""
    choices: Annotated[tuple[Label, ...], Field(max_length=8)] = ()
    """The names of two to eight choices, of which the participant picks one."""
    labels: tuple[Label, ...] = ()
    """What the participant reads at the scale's two ends, or in place of each choice's name."""

    @property
    def options(self) -> tuple[int | str, ...]:
        """The scale's two ends, or the choices' names."""
        return BUILTIN_QUESTIONS.get(self.name, self.scale or self.choices)

    @property
    def kind(self) -> Literal["scale", "choice", "text"]:
        if not self.options:
            return "text"
        return "scale" if isinstance(self.options[0], int) else "choice"

    @model_validator(mode="after")
    def _can_be_asked(self) -> Self:
        if self.name not in BUILTIN_QUESTIONS and not self.text.strip():
            raise ValueError(
                f"'{self.name}' needs a text, since it is none of {', '.join(BUILTIN_QUESTIONS)}"
            )
        if self.scale and self.choices:
            raise ValueError("give either scale or choices")
        if (self.scale or self.choices) not in ((), self.options):
            raise ValueError(
                f"the answers to '{self.name}' are built in; for others, give it another name"
            )
        if self.scale and not 0 < self.scale[1] - self.scale[0] < MAX_SCALE_POINTS:
            raise ValueError(f"a scale has 2 to {MAX_SCALE_POINTS} points, as in scale = [0, 10]")
        names = {name.strip().casefold() for name in self.choices} - {""}
        if self.choices and len(names) < max(len(self.choices), 2):
            raise ValueError("give at least two choices, each with a name of its own")
        if any("|" in name for name in self.choices):
            raise ValueError("a choice's name cannot hold '|', though its label can")
        if self.labels and len(self.labels) != len(self.options):
            raise ValueError("give a label for each end of the scale or for each choice, or none")
        return self


class QuestionScreen(Section):
    """The words round a question, if not those of English or French."""

    title: Label = ""
    """The heading."""
    confirm: Label = ""
    """The button that gives the answer."""
    skip: Label = ""
    """The button that skips the question."""
    how_to_pick: Annotated[str, Field(max_length=400)] = ""
    """The line that explains the keys, under a scale or choices."""
    how_to_type: Annotated[str, Field(max_length=400)] = ""
    """That line, under free text."""


class Protocol(Section):
    """A whole protocol: the tasks, the runs, and how the signal becomes feedback."""

    format: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    """The version of this file format."""
    name: Annotated[str, Field(min_length=1, max_length=80)]
    """Its name, which also names the study in the list of assignments."""
    description: str = ""
    """A sentence for the console and the report."""
    language: str = "en"
    """`en`, `fr`, or a language file."""
    screening: bool = False
    """Calibrate on three or more tasks, and then train with one pair."""
    classes: Annotated[tuple[Task, ...], Field(min_length=2, max_length=12)]
    runs: Annotated[tuple[Run, ...], Field(min_length=1, max_length=100)]
    timing: Timing = Timing()
    signal: Signal = Signal()
    decoder: Decoding = Decoding()
    features: Annotated[dict[Name, Feature], Field(max_length=16)] = {}
    relax_sound: RelaxSound = RelaxSound()
    hold: Hold | None = None
    coach: Coaching = Coaching()
    display: Display = Display()
    study: Study = Study()
    questions: Annotated[tuple[Question, ...], Field(max_length=40)] = ()
    question_screen: QuestionScreen = QuestionScreen()
    words: dict[str, str] = {}
    """Sentences that replace those of the language, by their keys in en.toml."""

    @property
    def class_names(self) -> tuple[str, ...]:
        return tuple(task.name for task in self.classes)

    @property
    def screens(self) -> bool:
        """Whether a pair of the tasks has yet to be chosen, after a calibration on them all."""
        return self.screening and len(self.classes) > 2

    @property
    def proposes_steps(self) -> bool:
        """Whether the coach may propose steps. In a study they would treat participants unalike."""
        return not self.study.conditions if self.coach.next_steps is None else self.coach.next_steps

    @property
    def feedback_comes_first(self) -> bool:
        """Whether a feedback run is planned before any calibration."""
        kinds = (run.kind for run in self.runs if run.kind in ("calibration", "feedback"))
        return next(kinds, None) == "feedback"

    @property
    def skips_calibration(self) -> bool:
        """Whether feedback comes first, from a decoder that may need no calibration."""
        can_start = registry.decoder_class(self.decoder.name).OPENING_TRIALS > 0
        return self.feedback_comes_first and can_start and not self.screens

    @property
    def schedule(self) -> tuple[Run, ...]:
        """The runs in order, with repeats written out."""
        return tuple(run for run in self.runs for _ in range(run.repeat))

    def task(self, name: str) -> Task:
        return self.classes[self.class_names.index(name)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        checks = (self._class_problem, self._span_problem, self._run_problem, self._feature_problem)
        for check in checks:
            if problem := check():
                raise ValueError(problem)
        return self

    def _run_problem(self) -> str | None:
        for number, run in enumerate(self.runs, 1):
            which = f"run {number} is {run.kind}"
            if run.kind == "drill":
                return f"{which}, which only the coach adds, when a task needs one; take it out"
            for key in UNCUED_LACKS.get(run.kind, ()):
                if getattr(run, key) not in (False, "none"):
                    return f"{which}, which has no {key}; leave that out"
            is_seen = run.bar != "none" and not run.eyes_closed
            if run.kind == "practice" and not (is_seen or run.output_sound):
                return f"{which}, which needs a bar and open eyes, or else output_sound"
            if run.kind == "practice" and run.bar in ("positive-only", "sham"):
                return f"{which}, which has no cue for a {run.bar} bar to follow; make it two-sided"
        return None

    def _class_problem(self) -> str | None:
        if len(set(self.class_names)) < len(self.classes):
            return "two classes have the same name; give each its own"
        if sum(task.interleaved_s is not None for task in self.classes) > 1:
            return "only one class can have interleaved_s"
        if self.screening and any(task.interleaved_s for task in self.classes):
            return "screening compares tasks in random order, so no class can have interleaved_s"
        conditions = [condition.name for condition in self.study.conditions]
        if len(set(conditions)) < len(conditions):
            return "two study.conditions have the same name; give each its own"
        if len({question.name for question in self.questions}) < len(self.questions):
            return "two questions have the same name; to ask one twice, give `after` a list"
        return None

    def _span_problem(self) -> str | None:
        lengths = [task.interleaved_s for task in self.classes if task.interleaved_s]
        shortest_s = min([self.timing.end_s - self.timing.cue_s, *lengths])
        for key in ("imagery_s", "task_s", "rest_s"):
            if getattr(self.signal, key)[1] > shortest_s + 1e-9:
                return (
                    f"signal.{key} runs past the end of the trial, {shortest_s:g} s after the "
                    "cue; shorten it or raise timing.end_s"
                )
        task_s = self.signal.task_s
        if self.decoder.train_on == "task" and task_s[1] - task_s[0] < self.signal.window_s:
            return "decoder.train_on = 'task' needs signal.task_s to hold a whole window_s"
        return None

    def _feature_problem(self) -> str | None:
        used = {"hold": self.hold.feature} if self.hold else {}
        if any(run.relax_sound for run in self.runs):
            used["relax_sound"] = self.relax_sound.feature
        for key, name in used.items():
            if name not in self.features:
                return f"{key}.feature is '{name}'; add a [features.{name}] table that defines it"
            if not any(run.sets_threshold for run in self.runs):
                return f"{key} needs a threshold; put sets_threshold = true in an earlier run"
        return None
