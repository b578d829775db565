"""Stepping the engine through cued recordings in turn, as a session would."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.channels.columns import MARKED_BAD
from acquisition.channels.layout import ChannelLayout
from acquisition.errors import InputError
from acquisition.text import listed
from analysis.errors import blaming
from analysis.runs.cued_recordings import (
    CuedRecording,
    protocol_of,
    status_of,
)
from analysis.runs.days import Day, find_days
from analysis.runs.export_notes import read_export_note
from analysis.runs.next_steps import step_history_after
from analysis.runs.protocol_overrides import leadfields_for
from analysis.runs.recorded_run import RecordedRun
from analysis.runs.reused_trials import TrainedTrials, reuse_notice
from processing.coach.advice import active_tasks
from processing.coach.cue_order import CueOdds
from processing.decoders.base import Model
from processing.errors import DataError
from protocols.definition.loading import amended
from protocols.definition.schema import Protocol, Run
from protocols.engine.engine import Engine
from protocols.engine.step_runs import step_protocol, step_run, without_tasks
from protocols.engine.trainer import MIN_TRIALS_PER_CLASS, Trainer
from protocols.engine.trial_scoring import is_restful
from protocols.messages.events import RefitDue, TrialEnded
from protocols.messages.inputs import NewModel, TimedInput
from protocols.messages.outcome import Outcome
from protocols.messages.setup import LearntState, RunSetup
from protocols.messages.steps import NextStep, StepHistory

Progress = Callable[[str, float], None]


def calibrated_classes(cued: list[CuedRecording]) -> set[str]:
    """The classes that the calibration has. Only a step may bring a later recording another."""
    cued = _until_tasks_change(cued)
    calibrating = cued[: _own_calibrations(cued) or 1]
    first, names = cued[0].recording.path, {name for it in calibrating for name in it.class_names}
    with blaming(first):
        if len(names) < 2:
            raise InputError(
                f"{first} has cues of one class only ({', '.join(names)}). Map at least two with "
                "--events; `bcicoach inspect` lists the markers."
            )
    for later in cued[1:]:
        with blaming(later.recording.path):
            if extra := later.class_names - names:
                raise InputError(
                    f"{later.recording.path} has cues for {', '.join(sorted(extra))}, which the "
                    f"calibration file {first} lacks. Put a file with every class first."
                )
    return names


class Evaluator:
    """The learnt state and the trainer that pass from one recording to the next."""

    def __init__(
        self, protocol: Protocol, cued: list[CuedRecording], progress: Progress | None
    ) -> None:
        self._protocol = protocol
        self._cued = cued
        self._progress = progress
        self._doubted = _marked_bad(cued)
        self._labels = tuple(it for it in _shared_labels(cued) if it not in self._doubted)
        self._leadfields = leadfields_for(protocol, self._labels)
        self._trainer = Trainer(protocol, self._labels, cued[0].layout.rate_hz)
        self._learnt = LearntState()
        self._feedback_runs = _feedback_runs(protocol)
        self._days = find_days(cued)
        self._calibrations = _own_calibrations(cued)
        self._trained = TrainedTrials()
        self._step_history = StepHistory()
        self._has_new_tasks = False
        self._done = 0

    def next_run(self, file: str) -> RecordedRun:
        """Play the next recording, which goes by the name `file`, and learn from it."""
        cued, day = self._cued[self._done], self._days[self._done]
        if cued.kind == "drill":
            return self._drill(file, cued, day)
        if self._done and _changes_tasks(self._cued, self._done):
            self._change_tasks(cued)
        planned = self._run(cued)
        if planned.kind == "feedback" and self._protocol.screens:
            self._follow_the_choice()
        if planned.kind != "calibration":
            self._learnt = self._trainer.refreshed(self._learnt)
        with blaming(Path(file)):
            run = self._unplayed(file, cued, planned, day, self._protocol)
        setup, kind, outcome, training = run.setup, planned.kind, run.outcome, []
        engine, twins = Engine(setup), list[str]()
        inputs = list(run.inputs)
        for event in run.play(engine):
            outcome.take(event)
            if isinstance(event, TrialEnded):
                training += [event.training] if event.training else []
                if kind != "stimulation" and (twin := self._learn_from(run, event)):
                    twins.append(twin)
                if self._progress:
                    done = self._done + event.sample / run.samples
                    self._progress(Path(file).name, done / len(self._cued))
            elif isinstance(event, RefitDue) and self._trainer.can_fit():
                if event.reason == "calibration":  # Later than planned, if trials were voided.
                    setup = replace(setup, calibration_trials=len(outcome.trials))
                inputs.append((engine.sample, NewModel(self._fit(file))))
                for answer in engine.apply(inputs[-1][1]):
                    outcome.take(answer)
        self._learnt = engine.learnt()
        self._done += 1
        lacks_model = not (self._learnt.model or self._trainer.starts_uncalibrated)
        needs_model = kind == "calibration" or (kind == "feedback" and lacks_model)
        if needs_model and (self._trainer.can_fit() or self._done >= self._calibrations):
            self._learnt = replace(self._learnt, model=self._fit(file))
        if doubted := [it for it in cued.layout.labels if it in self._doubted]:
            cued = cued.with_notice(f"Left out, as another file marks it bad: {listed(doubted)}.")
        if spare := [it.label for it in run.layout.spare if it.label not in self._doubted]:
            cued = cued.with_notice(f"Not used, as another file is without it: {listed(spare)}.")
        if self._done == 1:
            cued = cued.with_notice(self._trainer.calibration_notice)
        for notice in (day.notice, reuse_notice(twins, len(outcome.scored)), *cue_notices(setup)):
            cued = cued.with_notice(notice)
        self._step_history = step_history_after(self._step_history, setup, outcome)
        return replace(
            run,
            recording=cued.recording,
            setup=setup,
            inputs=inputs,
            training=training,
            learnt=self._learnt,
            trained_on_trials=len(twins),
            next_step=self._step_history.step,
        )

    def _drill(self, file: str, cued: CuedRecording, day: Day) -> RecordedRun:
        """Play one of our drills, from which nothing is learnt."""
        own = protocol_of(cued.own or cued.recording) or self._protocol
        step = NextStep("drill", own.class_names[:1])
        with blaming(Path(file)):
            protocol = amended(self._protocol, classes=own.classes)
            protocol = step_protocol(step, protocol, self._labels)
            run = self._unplayed(file, cued, step_run(step, protocol), day, protocol)
        setup = replace(run.setup, learnt=without_tasks(self._learnt), calibration_trials=None)
        run = replace(run, setup=setup, learnt=self._learnt)
        for event in run.play(Engine(setup)):
            run.outcome.take(event)
        self._done += 1
        self._step_history = step_history_after(self._step_history, setup, run.outcome)
        training = [trial.training for trial in run.outcome.trials if trial.training]
        return replace(run, training=training, next_step=self._step_history.step)

    def _change_tasks(self, cued: CuedRecording) -> None:
        """Start afresh with the tasks of a step's calibration."""
        own = protocol_of(cued.own or cued.recording) or self._protocol
        self._protocol = amended(self._protocol, classes=own.classes, screening=own.screening)
        self._trainer = Trainer(self._protocol, self._labels, cued.layout.rate_hz)
        self._learnt, self._has_new_tasks = without_tasks(self._learnt), True
        self._calibrations = self._done + max(_own_calibrations(self._cued[self._done :]), 1)

    def _follow_the_choice(self) -> None:
        """After a screening, go on with the pair that the remaining files have, if they do."""
        ahead = _until_tasks_change(self._cued[self._done :])
        pair = {name for later in ahead for name in later.class_names}
        if len(pair) == 2:
            self._trainer, self._learnt = self._trainer.narrowed(pair, self._learnt)
            self._protocol = self._trainer.protocol

    def _learn_from(self, run: RecordedRun, trial: TrialEnded) -> str | None:
        """Pass a trial to the trainer. Returns the file in which it had the same EEG before."""
        calibrating = not trial.windows or run.setup.run.kind == "calibration"
        self._trainer.add(trial, calibrating)
        return self._trained.take(run, trial, calibrating or self._protocol.decoder.refits)

    def _fit(self, file: str) -> Model:
        with blaming(Path(file)):
            try:
                return self._trainer.fitting()()
            except DataError as error:
                raise DataError(f"{file}: {error}") from None

    def _unplayed(
        self, file: str, cued: CuedRecording, planned: Run, day: Day, protocol: Protocol
    ) -> RecordedRun:
        names = protocol.class_names
        try:
            layout = cued.layout.matching(self._labels)
        except InputError as error:
            raise InputError(f"{cued.recording.path}: {error}") from None
        is_split = len(self._cued) == 1 and not self._trainer.starts_uncalibrated
        setup = RunSetup(
            protocol,
            planned,
            layout.rate_hz,
            self._labels,
            session=day.number,
            run_number=self._done + 1,
            run_count=len(self._cued),
            new_day=day.is_new,
            simulated=cued.recording.simulated,
            learnt=self._learnt,
            leadfields=self._leadfields,
            cues=tuple((sample, names.index(name)) for sample, name in cued.cues),
            calibration_trials=_first_half(cued) if is_split else None,
            voids=cued.voids,
            bad_spans=tuple((it.start, it.stop) for it in cued.recording.interruptions.bad_spans),
        )
        gaps: list[TimedInput] = [(gap.at, gap) for gap in cued.gaps]
        gaps += cued.own.distrusted_stretches if cued.own else []
        status = status_of(cued.own or cued.recording)
        return RecordedRun(file, cued.recording, layout, setup, gaps, Outcome(names), status=status)

    def _run(self, cued: CuedRecording) -> Run:
        if len(self._cued) > 1:
            if cued.own and cued.own.setup.run.kind == "stimulation":
                return cued.own.setup.run
            stimulations = [run for run in self._protocol.schedule if run.kind == "stimulation"]
            if cued.kind == "stimulation" and stimulations:
                return stimulations[0]
            is_early = not self._learnt.model or self._done < self._calibrations
            is_for_step = self._has_new_tasks and self._done < self._calibrations
            if is_for_step or (is_early and not self._trainer.starts_uncalibrated):
                return Run(kind="calibration")
        return next(self._feedback_runs)


def _changes_tasks(cued: list[CuedRecording], index: int) -> bool:
    """Whether this is a calibration of ours on other tasks than the feedback run before it."""
    before = [it for it in cued[:index] if it.kind in ("calibration", "feedback")]
    if cued[index].kind != "calibration" or not before or before[-1].kind != "feedback":
        return False
    then, now = (protocol_of(it.own or it.recording) for it in (before[-1], cued[index]))
    return bool(then and now and then.name == now.name and then.class_names != now.class_names)


def _until_tasks_change(cued: list[CuedRecording]) -> list[CuedRecording]:
    """The recordings before any step changed the tasks, less the drills among them."""
    end = next((n for n in range(len(cued)) if _changes_tasks(cued, n)), len(cued))
    return [it for it in cued[:end] if it.kind != "drill"] or cued[:1]


def _shared_labels(cued: list[CuedRecording]) -> list[str]:
    """The channels that the first file used, less those that a later run of ours was without.

    A participant's cap may change from day to day. In others' files, that is taken for a mistake.
    """
    labels, note = list(cued[0].layout.labels), read_export_note(cued[0].recording)
    if note and note.channels and set(note.channels) <= _eeg_labels(cued[0].layout):
        labels = list(note.channels)
    ours = [_eeg_labels(each.layout) for each in cued if each.kind]
    return [label for label in labels if all(label in it for it in ours)] or labels


def _eeg_labels(layout: ChannelLayout) -> set[str]:
    return {*layout.labels, *(it.label for it in layout.dead), *(it.label for it in layout.spare)}


def _marked_bad(cued: list[CuedRecording]) -> set[str]:
    """The channels that any file marks bad. One decoder serves all the files, so it has none.

    Those that our export marked for a fault during a run stay, for the watch to find again.
    """
    labels = set()
    for each in cued:
        note = read_export_note(each.recording)
        marked = {channel.label for channel in each.layout.dead if channel.state == MARKED_BAD}
        labels |= marked - set(note.always_at_fault if note else ())
    if labels.issuperset(cued[0].layout.labels):
        raise InputError(
            "Every channel is marked bad in one file or another. Leave out the worst of the files."
        )
    return labels


def _own_calibrations(cued: list[CuedRecording]) -> int:
    """How many files of our session precede its first feedback run, as after "Record more"."""
    for index, each in enumerate(cued):
        if not each.kind or each.recording.path.parent != cued[0].recording.path.parent:
            break
        if each.kind == "feedback":
            return index
    return 0


def _feedback_runs(protocol: Protocol) -> Iterator[Run]:
    """The protocol's feedback runs, with the last one repeated for as long as there are files."""
    runs = [run for run in protocol.schedule if run.kind == "feedback"]
    yield from runs
    while True:
        yield runs[-1] if runs else Run(kind="feedback", bar="two-sided")


def _first_half(cued: CuedRecording) -> int:
    """Half of the trials, or more if it takes more to see every class often enough."""
    counts: Counter[str] = Counter()
    for seen, (_, name) in enumerate(cued.cues[:-1], 1):
        counts[name] += 1
        enough = all(counts[name] >= MIN_TRIALS_PER_CLASS for name in cued.class_names)
        if enough and 2 * seen >= len(cued.cues):
            return seen
    raise InputError(
        f"{cued.recording.path} has too few trials ({len(cued.cues)}) to split: calibration needs "
        f"{MIN_TRIALS_PER_CLASS} of each class, and some must be left. Give a second file."
    )


def cue_notices(setup: RunSetup) -> list[str]:
    """A notice if the classes come in blocks, and one if there is no rest between the trials."""
    samples, classes = np.array(setup.cues or (), int).reshape(-1, 2).T
    notices = []
    names = setup.protocol.class_names
    if CueOdds(len(names), classes.tolist(), active_tasks(names)).stickiness:
        notices.append(
            "Its cues come in blocks of one class, so slow drift can pass for control: distrust "
            "its accuracy and p-values. The coach is slower to praise. Record with the classes in "
            "random order."
        )
    signal, tasks = setup.protocol.signal, setup.protocol.classes
    needed_s = signal.imagery_s[1] - signal.rest_s[0]
    is_task = np.array([not is_restful(task) for task in tasks])[classes]
    gaps_s = np.diff(samples[is_task]) / setup.rate_hz
    too_close = gaps_s < needed_s
    if 2 * too_close.sum() > is_task.sum():
        notices.append(
            f"Most task cues are about {np.median(gaps_s[too_close]):.1f} s apart, so the rest "
            "before one (signal.rest_s) still holds the task before it, and the coach gives no "
            f"advice about rest. That needs them over {needed_s:g} s apart."
        )
    return notices
