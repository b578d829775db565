"""Gathering a trial's windows as they come, and judging the trial when it is over."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from processing.arrays import Array, NamedArrays
from processing.artefacts import ArtefactScreen
from processing.coach import Coach
from processing.coach.advice import RESTING_TASKS
from processing.coach.levels import trial_levels
from processing.decoders.base import Decoder, LabelledTrial
from processing.decoders.registry import decoder_class
from processing.evidence import TrialEvidence
from processing.geometry.covariance import ledoit_wolf
from processing.skill import SkillTracker
from processing.windows import BandSignal
from protocols.definition.schema import Protocol, Task
from protocols.engine.channel_choice import MUSCLE
from protocols.engine.features import Features
from protocols.engine.timeline import Trial, typical_cues
from protocols.messages.events import TrialEnded, Update
from protocols.messages.inputs import SignalGap
from protocols.messages.setup import RunSetup

# Neighbouring windows are nearly the same, so training takes every fourth.
TRAINING_STRIDE = 4
# A segment that the end of the trial cuts short still counts if this much of it is there.
MIN_SEGMENT_SHARE = 0.75
# Enough to show where the gaze was.
STEPS_BEFORE_CUE = 16


@dataclass(frozen=True)
class EquipmentState:
    """How the equipment stood in a trial. `bar_scale` is the score that fills the bar."""

    bad_rows: tuple[int, ...]
    hum_uv: float
    bar_scale: float


@dataclass
class _Gathered:
    updates: list[Update] = field(default_factory=list)
    raw_blocks: list[Array] = field(default_factory=list)
    raw_before_cue: deque[Array] = field(default_factory=lambda: deque(maxlen=STEPS_BEFORE_CUE))
    examples: list[Array] = field(default_factory=list)
    training_windows: int = 0


class TrialScorer:
    """What turns a trial's steps into its outcome, and tells the coach and the skill metrics."""

    def __init__(
        self,
        setup: RunSetup,
        signal: BandSignal,
        metric_rows: tuple[int, ...],
        features: Features,
        decoder: Decoder,
    ) -> None:
        protocol, learnt = setup.protocol, setup.learnt
        self.gaps: list[SignalGap] = []
        self.coach = coach_for(protocol, setup.labels, learnt.coach)
        self.coach.begin_run(setup.new_day, typical_cues(setup))
        self.screen = ArtefactScreen(setup.labels, setup.rate_hz, learnt.artefacts or None)
        self.screen.begin_run(setup.new_day)
        self._setup = setup
        self._spans = protocol.signal
        self._signal = signal
        self._metric_rows = list(metric_rows)
        self._features = features
        self._decoder = decoder
        self._skill = SkillTracker(protocol.class_names)
        self._raw_skill = self._skill.values()
        self._gathered = _Gathered()
        # Where trials follow each other closely, the rest before a cue lies in the trial before.
        self._recent: list[Update] = []
        self._busy_until = 0

    def gather(
        self, trial: Trial, update: Update, block: Array, whole: bool, describe: Callable[[], Array]
    ) -> None:
        """Take the step that has just ended. `whole` says that its window spans no long gap."""
        spans, gathered = self._spans, self._gathered
        self._recent.append(update)
        if trial.anchor is None or update.sample <= trial.anchor:
            gathered.raw_before_cue.append(block)
            return
        start, stop = self._span(trial.anchor, spans.imagery_s)
        if start < update.sample <= stop:
            gathered.raw_blocks.append(block)
        if not whole:
            return
        if self._holds_window(trial.anchor, spans.imagery_s, update.sample):
            gathered.updates.append(update)
        on_task = self._setup.protocol.decoder.train_on == "task"
        span_s = spans.task_s if on_task else spans.imagery_s
        if self._holds_window(trial.anchor, span_s, update.sample):
            if gathered.training_windows % TRAINING_STRIDE == 0:
                gathered.examples.append(describe())
            gathered.training_windows += 1

    def judge(self, trial: Trial, now: int, equipment: EquipmentState) -> TrialEnded:
        """The outcome of the trial that has just ended."""
        gathered, self._gathered = self._gathered, _Gathered()
        lost_s = self._lost_s(trial, now)
        ended = TrialEnded(
            now,
            trial.number,
            self._setup.protocol.class_names[trial.class_index],
            trial.anchor,
            void=trial.void or self._reason_to_void(trial, gathered, lost_s),
            lost_s=lost_s,
            left_out=tuple(self._setup.labels[row] for row in equipment.bad_rows),
        )
        if ended.void is None and trial.anchor is not None:
            ended = self._scored(ended, trial.class_index, gathered.updates)
            ended = self._examined(ended, trial.class_index, trial.anchor, gathered, equipment)
        task = self._setup.protocol.classes[trial.class_index]
        if trial.anchor is not None and not is_restful(task):
            self._busy_until = self._span(trial.anchor, self._spans.imagery_s)[1]
        self.gaps = [gap for gap in self.gaps if gap.at >= now - self._setup.samples_in(60)]
        earliest = self._span(now, self._spans.rest_s)[0]
        self._recent = [update for update in self._recent if update.sample > earliest]
        return replace(ended, skill=self._raw_skill, assessment=self.coach.assessment)

    def _span(self, anchor: int, span_s: tuple[float, float]) -> tuple[int, int]:
        return anchor + self._setup.samples_in(span_s[0]), anchor + self._setup.samples_in(
            span_s[1]
        )

    def _holds_window(self, anchor: int, span_s: tuple[float, float], end: int) -> bool:
        start, stop = self._span(anchor, span_s)
        if self._setup.cues is not None:
            # The recorded trial went on by the clock while samples were being lost.
            lost_s = sum(gap.lost_s for gap in self.gaps if anchor < gap.at < end)
            stop -= self._setup.samples_in(lost_s)
        late_by = end - self._signal.window_samples - start
        # A span just one window long seldom lines up with the steps: its first window counts.
        is_first = late_by < self._signal.blocks[-1].shape[1]
        return late_by >= 0 and (end <= stop or is_first)

    def _lost_s(self, trial: Trial, now: int) -> float:
        """What was lost between the cue and the end of the imagery period."""
        if trial.anchor is None:
            return 0.0
        lost_s = 0.0
        for gap in self.gaps:
            elapsed_s = (gap.at - trial.anchor) / self._setup.rate_hz + lost_s
            if trial.anchor < gap.at <= now and elapsed_s < self._spans.imagery_s[1]:
                lost_s += gap.lost_s
        return lost_s

    def _reason_to_void(self, trial: Trial, gathered: _Gathered, lost_s: float) -> str | None:
        if trial.anchor is not None and trial.anchor in self._setup.voids:
            return self._setup.voids[trial.anchor]
        if lost_s > self._spans.max_lost_share * self._spans.imagery_s[1]:
            return f"{lost_s:.1f} s of its signal was lost"
        if not gathered.updates:
            return "its imagery period holds no whole window"
        return None

    def _scored(self, ended: TrialEnded, class_index: int, updates: list[Update]) -> TrialEnded:
        names = self._setup.protocol.class_names
        powers = np.array([update.powers for update in updates])
        means = {
            name: float(column.mean())
            for name, column in zip(self._features.names, powers.T, strict=True)
            if np.isfinite(column).all()
        }
        scores = np.array([update.scores for update in updates if update.scores])
        if not len(scores):
            return replace(ended, powers_uv2=means)
        right = scores.argmax(axis=1) == class_index
        return replace(
            ended,
            powers_uv2=means,
            windows=len(scores),
            correct_windows=int(right.sum()),
            predicted=names[scores.mean(axis=0).argmax()],
            lda_score=float(lda_scores(self._setup.protocol, scores, right).mean()),
        )

    def _examined(
        self,
        ended: TrialEnded,
        class_index: int,
        anchor: int,
        gathered: _Gathered,
        equipment: EquipmentState,
    ) -> TrialEnded:
        setup, bad_rows, bar_scale = self._setup, equipment.bad_rows, equipment.bar_scale
        if gathered.examples:
            examples = self._decoder.blanked(np.stack(gathered.examples), bad_rows)
            training = LabelledTrial(
                examples, class_index, setup.session, setup.run_number, bad_rows
            )
            ended = replace(ended, training=training)
        task = self._segment(anchor, self._spans.task_s)
        if task is None or not gathered.raw_blocks:
            return replace(ended, artefact="its task segment is incomplete")
        # What comes before an interleaved trial is another task, not rest.
        follows_task = setup.protocol.classes[class_index].interleaved_s
        rest = None if follows_task else self._segment(anchor, self._spans.rest_s)
        raw = np.hstack(gathered.raw_blocks)
        artefact = self.screen.judge(raw, task, bad_rows)
        self._track_skill(class_index, task, rest)
        if setup.run.kind != "stimulation":
            imagery = self._segment(anchor, self._spans.imagery_s)
            at_rest = self._rest_updates(anchor)
            if self._span(anchor, self._spans.rest_s)[0] < self._busy_until:
                rest = None  # It still holds the task before.
            task = task if imagery is None else imagery
            before = np.hstack(gathered.raw_before_cue) if gathered.raw_before_cue else None
            levels = trial_levels(
                (raw, before), (task, rest), setup.labels, setup.rate_hz, bad_rows
            )
            evidence = TrialEvidence(
                class_index,
                task,
                rest,
                artefact=artefact is not None,
                accuracy=ended.correct_windows / ended.windows if ended.windows else None,
                muscle_power_uv2=self._muscle_uv2(gathered.updates),
                levels=levels,
                rest_muscle_power_uv2=self._muscle_uv2(at_rest),
                scores=_mean_scores(gathered.updates, bar_scale),
                rest_scores=None if rest is None else _mean_scores(at_rest, bar_scale),
                bad_rows=bad_rows,
                hum_uv=equipment.hum_uv,
            )
            self.coach.observe(evidence)
        return replace(ended, artefact=artefact)

    def _track_skill(self, class_index: int, task: Array, rest: Array | None) -> None:
        rows = self._metric_rows
        rest_covariance = None if rest is None else ledoit_wolf(rest[rows])
        self._skill.add(class_index, ledoit_wolf(task[rows]), rest_covariance)
        self._raw_skill = self._skill.values()

    def _segment(self, anchor: int, span_s: tuple[float, float]) -> Array | None:
        start, stop = self._span(anchor, span_s)
        held_stop = min(stop, self._signal.samples)
        too_short = held_stop - start < MIN_SEGMENT_SHARE * (stop - start)
        is_bad = any(first < stop and start < last for first, last in self._setup.bad_spans)
        if too_short or is_bad or any(gap.long and start < gap.at < stop for gap in self.gaps):
            return None
        segment = self._signal.segment(start, held_stop)
        return segment if segment is not None and segment.any() else None

    def _rest_updates(self, anchor: int) -> list[Update]:
        """Those whose window lies in the rest before the cue; if none does, the last in it."""
        start, stop = self._span(anchor, self._spans.rest_s)
        updates = [update for update in self._recent if start < update.sample <= stop]
        first_end = start + self._signal.window_samples
        return [update for update in updates if update.sample >= first_end] or updates[-1:]

    def _muscle_uv2(self, updates: list[Update]) -> float | None:
        """The median, since lost samples make heavy hum click, and a click is broadband."""
        if MUSCLE not in self._features.names:
            return None
        powers = [update.powers[self._features.names.index(MUSCLE)] for update in updates]
        return float(np.median(powers)) if powers and np.isfinite(powers).all() else None


def coach_for(protocol: Protocol, labels: Sequence[str], state: NamedArrays | None = None) -> Coach:
    """The protocol's coach on this cap, carrying on from a state if there is one."""
    # Interleaved trials come on top, or they would crowd the others out of the coach's memory.
    interleaved = sum(bool(task.interleaved_s) for task in protocol.classes)
    recent_trials = protocol.coach.recent_trials * (1 + interleaved)
    return Coach(protocol.class_names, labels, protocol.coach.channels, recent_trials, state)


def is_restful(task: Task) -> bool:
    """Whether a task's trials may serve as the rest before the next cue."""
    return bool(task.interleaved_s) or task.name.casefold() in RESTING_TASKS


def _mean_scores(updates: list[Update], bar_scale: float) -> Array | None:
    scores = [update.scores for update in updates if update.scores]
    return np.mean(scores, axis=0) / bar_scale if scores else None


def lda_scores(protocol: Protocol, scores: Array, right: np.ndarray) -> Array:
    """The LDA-score of each window (Schumacher et al. 2015), from scores (windows, classes).

    It is the size of the decoder's winning output: positive if that was right, negative if wrong.
    """
    return np.where(right, 1.0, -1.0) * decoder_class(protocol.decoder.name).winning_output(scores)
