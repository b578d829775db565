"""The engine: samples and inputs go in, events come out.

It has no clock, thread or I/O, so live runs, replay and evaluation are the same computation.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from processing.arrays import Array
from processing.windows import Frontend, Tap
from protocols.engine.bars import BarSource, Scoreboard, trial_seed
from protocols.engine.channel_choice import ChannelChoice
from protocols.engine.decoding import LiveDecoder
from protocols.engine.features import Features, LoggedFeatures
from protocols.engine.periods import PeriodTimeline
from protocols.engine.stepping import LONGEST_DROP_S, Intake
from protocols.engine.timeline import RecordedTimeline, ScheduledTimeline, Timeline, Trial
from protocols.engine.trial_scoring import EquipmentState, TrialScorer
from protocols.engine.watching import RunWatch
from protocols.messages.events import Event, Mark, Notice, RefitDue, RunEnded, TrialEnded, Update
from protocols.messages.inputs import Command, CueShown, Input, NewModel, SignalGap, TimedInput
from protocols.messages.scene import Scene
from protocols.messages.setup import LearntState, RunSetup, run_as_given

# A fault of the stream may have begun this long before it was named.
UNNOTICED_S = 3.0


class Engine:
    """The computation of one run. `scene` is always what should be shown now."""

    def __init__(self, setup: RunSetup) -> None:
        protocol, signal = setup.protocol, setup.protocol.signal
        self.setup = setup
        self.finished = False
        self._names = protocol.class_names
        self._run = run_as_given(setup.run, setup.condition)
        self._opening_run = self._run.model_copy(update={"bar": "none", "output_sound": False})
        self._events: list[Event] = []
        self._is_distrusted = False
        self._doubt: str | None = None
        self._unsettled: tuple[Update, Array, Trial | None] | None = None

        keep_s = protocol.timing.end_s - protocol.timing.cue_s
        keep_s = max(keep_s, *(task.interleaved_s or 0 for task in protocol.classes))
        keep_s += 1 - min(signal.rest_s[0], signal.task_s[0], 0)
        frontend = Frontend(setup.rate_hz, signal.window_steps, math.ceil(keep_s / signal.step_s))
        choice = ChannelChoice(protocol, setup.labels, setup.rate_hz)
        tap = choice.signal_tap()
        longest_drop = setup.samples_in(LONGEST_DROP_S) if setup.methods.get("drops") else 0
        self._intake = Intake(
            frontend, signal.step_s * setup.rate_hz, signal.window_steps, longest_drop
        )
        decoder = choice.decoder()
        self._decoder = LiveDecoder(decoder, setup, frontend)
        outdated, logged = setup.outdated_methods, setup.logged
        usable = replace(setup, learnt=setup.learnt.up_to_date()[0])
        self._watch = RunWatch(usable, decoder)
        self._logged_coach = logged if "coach" in outdated else None
        self._features = (
            LoggedFeatures(setup, choice, frontend, logged, lambda: self.sample)
            if logged and "features" in outdated
            else Features(usable, choice, frontend)
        )
        self._scorer = TrialScorer(
            usable, frontend.signal(tap), choice.metric_rows(), self._features, decoder
        )
        self._point_signal = None
        if protocol.coach.live_point and self._run.panel:
            self._point_signal = frontend.signal(Tap(tap.band, tuple(self._scorer.coach.rows)))
        self._timeline = _timeline_for(setup, self._mark)
        self._bars = BarSource(setup, self._decoder.decision)
        self._scoreboard = Scoreboard(setup, self._run)

        self._mark("run_start")
        self._events += [Notice(0, text) for text in choice.notices]
        self.scene = self._scene(None, None)

    @property
    def sample(self) -> int:
        """How many samples have been taken."""
        return self._intake.samples

    @property
    def until_step(self) -> int:
        """How many more samples the next update needs."""
        return self._intake.until_step

    @property
    def thresholds_uv2(self) -> dict[str, float]:
        return dict(self._features.thresholds_uv2)

    def push(self, samples_uv: Array) -> list[Event]:
        """Take samples, shape (channels, samples), which must not be changed afterwards."""
        taken = 0
        while taken < samples_uv.shape[1]:
            self._settle()
            if self.finished:
                break
            piece = samples_uv[:, taken : taken + self._intake.until_step]
            taken += piece.shape[1]
            if (block := self._intake.take(piece)) is not None:
                self._decide(block)
        return self._drain()

    def settle(self) -> list[Event]:
        """Do now the slower work that follows a step, which the next call would otherwise do.

        A live loop shows the decision first and calls this afterwards, while it would be idle.
        """
        self._settle()
        return self._drain()

    def apply(self, given: Input) -> list[Event]:
        """Take an input at the present sample."""
        self._settle()
        if self.finished:
            return self._drain()
        match given:
            case Command():
                self._obey(given)
            case CueShown():
                self._timeline.cue_shown(given, self.sample)
                self._show_trial_ending()
            case SignalGap():
                self._scorer.gaps.append(given)
                self._mark("gap" if given.long else "drop")
                if given.long:
                    self._intake.break_here()
            case NewModel(model):
                self._decoder.offer(model)
                self._hand_over_between_trials()
        return self._drain()

    def finish(self) -> list[Event]:
        """End the run for want of samples. A trial under way counts with the windows it has."""
        self._settle()
        if not self.finished:
            self._timeline.end_trial(self.sample)
            self._end(completed=self._timeline.is_complete)
        return self._drain()

    def learnt(self) -> LearntState:
        """What the next run should start from."""
        if not self._run.is_cued:
            return self.setup.learnt.up_to_date()[0]
        return LearntState(
            model=self._decoder.whole_model,
            coach=self._scorer.coach.state(),
            artefacts=self._scorer.screen.state(),
            thresholds_uv2={k: np.array(v) for k, v in self._features.thresholds_uv2.items()},
            baselines=self._features.baselines(),
            electrodes=self._watch.state(),
        )

    def _mark(self, text: str) -> None:
        self._events.append(Mark(self.sample, text))

    def _drain(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _decide(self, block: Array) -> None:
        intake, hold = self._intake, self.setup.protocol.hold
        scores, powers = None, (math.nan,) * len(self._features.names)
        if intake.window_is_whole:
            scores, powers = self._decoder.scores(), self._features.measure()
        trial = self._timeline.trial
        calm = hold is None or not self._features.is_above(hold.feature, powers)
        self._timeline.advance(intake.samples, calm)
        self.scene = self._scene(None if intake.window_is_damaged else scores, powers)
        update = Update(intake.samples, self.scene, scores, powers, intake.window_is_damaged)
        self._events.append(update)
        self._unsettled = (update, block, trial)

    def _settle(self) -> None:
        if self._unsettled is None:
            return
        (update, block, trial), self._unsettled = self._unsettled, None
        for at, count in self._intake.take_drops():
            self._scorer.gaps.append(SignalGap(at, count / self.setup.rate_hz, long=False))
        if self._is_distrusted:
            return
        if trial:
            whole = self._intake.window_is_whole
            self._scorer.gather(trial, update, block, whole, self._decoder.describe)
        if changes := self._watch.take(block, self.sample):
            self._events += changes
            self._decoder.leave_out(self._watch.left_out)
            self._features.leave_out(self._watch.left_out)
        at_work = self._run.is_cued and update.scene.phase not in ("paused", "no_signal")
        self._features.learn(self.sample, update.powers, at_work and not update.damaged)
        self._score_ended_trials()
        self._hand_over_between_trials()
        if self._timeline.is_over(self.sample):
            self._end(completed=True)

    def _score_ended_trials(self) -> None:
        while self._timeline.ended:
            trial = self._timeline.ended.popleft()
            trial.void = trial.void or self._doubt
            rest_s = min(self.setup.protocol.signal.rest_s[0], 0)
            since = (trial.anchor or trial.start) + self.setup.samples_in(rest_s)
            bad_rows = self._watch.at_fault_in(trial.number, since)
            around = EquipmentState(bad_rows, self._watch.heavy_hum_uv, self._decoder.bar_scale)
            ended = self._scorer.judge(trial, self.sample, around)
            if self.setup.logged:
                ended = self.setup.logged.amended(ended, self.setup.outdated_methods)
            goal, hit = self._scoreboard.judge(ended)
            self._events.append(ended := replace(ended, goal=goal, hit=hit))
            if ended.void:
                self._mark("trial_void")
                self._timeline.replace(trial)
            self._learn_from(ended)

    def _learn_from(self, ended: TrialEnded) -> None:
        enough = self.setup.calibration_trials
        if enough and ended.trial >= enough and not (self._decoder.model or self._decoder.waiting):
            self._events.append(RefitDue(self.sample, "calibration"))
        elif self._decoder.is_opening and ended.training:
            # Flagged trials too, or someone who blinks would wait for ever.
            self._decoder.after_opening_trial(ended.training)
            self._bars.begin_after(ended.trial)
        elif self._run.kind in ("feedback", "drill") and ended.training and not ended.artefact:
            stale = "stale_decoder" in ended.assessment.warnings
            if reason := self._decoder.after_clean_trial(ended.training, stale):
                self._events.append(RefitDue(self.sample, reason))

    def _hand_over_between_trials(self) -> None:
        if self._decoder.waiting is None:
            return
        trial, timing = self._timeline.trial, self.setup.protocol.timing
        # Back-to-back trials leave only the step in which the cue appears.
        past_cue_s = timing.cue_s + self.setup.protocol.signal.step_s
        if trial is None or not self._timeline.has_reached(past_cue_s, trial, self.sample):
            self._decoder.hand_over(self._decoder.waiting)
            self._scorer.coach.model_changed()
            self._mark("model_changed")

    def _obey(self, command: Command) -> None:
        timeline, now = self._timeline, self.sample
        if command.action == "signal_doubt":
            self._doubt = _cause(command.text) or None
            return
        if command.action != "signal_notice":
            self._mark(f"note/{command.text}" if command.action == "note" else command.action)
        if command.text and command.action != "note":
            self._events.append(Notice(now, command.text))
        match command.action:
            case "note" | "signal_notice":
                return
            case "pause":
                timeline.interrupt(now, "paused", "the run was paused")
            case "resume":
                timeline.carry_on(now, "paused")
            case "signal_lost":
                timeline.interrupt(now, "no_signal", _cause(command.text) or "the signal stopped")
                if command.text:
                    self._is_distrusted = True
                    self._features.forget(now - self.setup.samples_in(UNNOTICED_S))
            case "signal_back":
                if self._is_distrusted:
                    self._is_distrusted = False
                    self._intake.break_here()
                timeline.carry_on(now, "no_signal")
            case "void":
                timeline.end_trial(now, "voided by the experimenter")
            case "stop":
                completed = timeline.is_complete
                timeline.end_trial(now, "the run was stopped")
                self._end(completed)
                return
        self._show_trial_ending()

    def _show_trial_ending(self) -> None:
        """An input takes effect at once, since no more samples may be coming."""
        self._score_ended_trials()
        if not self._timeline.trial:
            self.scene = self._scene(None, None)

    def _end(self, completed: bool) -> None:
        self._score_ended_trials()
        self._features.set_thresholds()
        self.finished = True
        self._mark("run_end")
        self._events.append(RunEnded(self.sample, completed, self.thresholds_uv2))
        self.scene = self._scene(None, None)

    def _scene(self, scores: tuple[float, ...] | None, powers: tuple[float, ...] | None) -> Scene:
        setup, timeline, is_opening = self.setup, self._timeline, self._decoder.is_opening
        run = self._opening_run if is_opening else self._run
        trial, coach = timeline.trial, self._scorer.coach
        assessment, logged = coach.assessment, self._logged_coach
        if logged:
            assessment = logged.assessment(timeline.trials_begun - (1 if trial else 0))
        cue = value = point = None
        since_cue_s = 0.0
        if trial and trial.cue_sample is not None:
            cue = self._names[trial.class_index]
            since_cue_s = (self.sample - trial.cue_sample) / setup.rate_hz
        if timeline.phase == "practice":
            value = self._bars.free_value(scores)
        elif not run.is_cued:
            self._bars.start_afresh()
        elif trial and timeline.phase == "feedback" and not is_opening:
            value = self._bars.next_value(trial, scores)
            self._scoreboard.follow(trial, value, self._bars.pointing)
            if logged:
                point = logged.live_point(self.sample)
            elif scores and self._point_signal:
                in_bars = np.array(scores) / self._decoder.bar_scale
                bad_rows = self._watch.at_fault_in(trial.number, self.sample)
                point = coach.locate(self._point_signal.covariance(), in_bars, bad_rows)
        unjudged = timeline.ended[0] if timeline.ended else None
        is_between = timeline.phase == "between"
        return Scene(
            phase=timeline.phase,
            run=run,
            run_number=setup.run_number,
            run_count=setup.run_count,
            trial=timeline.trials_begun,
            trial_count=timeline.trials_begun + timeline.trials_left,
            trial_seed=trial_seed(setup, timeline.trials_begun),
            cue=cue,
            since_cue_s=since_cue_s,
            bar=None if run.bar == "none" else value,
            output=value if run.output_sound else None,
            relax_sound=bool(run.relax_sound and trial and powers and self._tense(trial, powers)),
            beeps=timeline.beeps,
            cues=timeline.cues,
            # A trial is scored just after its last step; the old panel must not flash meanwhile.
            assessment=assessment if run.panel and not timeline.ended else None,
            live_point=point,
            simulated=setup.simulated,
            hits=self._scoreboard.hits,
            landing=self._scoreboard.landing(self.sample, unjudged) if is_between else None,
            seconds_left=timeline.seconds_left(self.sample),
            opening=is_opening and self._run.shows_output,
        )

    def _tense(self, trial: Trial, powers: tuple[float, ...]) -> bool:
        """Whether the relaxing sound is called for."""
        sound, timeline = self.setup.protocol.relax_sound, self._timeline
        begun, over = (timeline.has_reached(s, trial, self.sample) for s in sound.period_s)
        in_period = timeline.phase == "hold" or (begun and not over)
        return in_period and self._features.is_above(sound.feature, powers)


def _cause(problem: str) -> str:
    """A problem's first sentence, as the reason for which a trial is void."""
    return problem[:1].lower() + problem[1:].partition(". ")[0]


def _timeline_for(setup: RunSetup, mark: Callable[[str], None]) -> Timeline:
    if setup.cues is not None:
        return RecordedTimeline(setup, mark)
    return ScheduledTimeline(setup, mark) if setup.run.is_cued else PeriodTimeline(setup, mark)


def drive(
    engine: Engine, chunks: Iterable[Array], inputs: Iterable[TimedInput] = ()
) -> Iterator[Event]:
    """Step the engine through stored samples, applying each input at its sample.

    Events are yielded step by step, so the caller may apply inputs of its own in answer.
    """
    waiting = sorted(inputs, key=lambda timed: timed[0])[::-1]

    def apply_due() -> Iterator[Event]:
        while waiting and waiting[-1][0] <= engine.sample:
            yield from engine.apply(waiting.pop()[1])

    yield from apply_due()
    for chunk in chunks:
        while chunk.shape[1] and not engine.finished:
            until_input = waiting[-1][0] - engine.sample if waiting else engine.until_step
            count = min(engine.until_step, until_input)
            yield from engine.push(chunk[:, :count])
            yield from engine.settle()
            yield from apply_due()
            chunk = chunk[:, count:]
