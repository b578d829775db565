"""A session: one worker thread that prepares, runs and fits, on the experimenter's word."""

import queue
import sys
import threading
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from threadpoolctl import threadpool_limits

from analysis.errors import BAD_INPUT
from analysis.runs.day_summary import summarise_day
from analysis.runs.journal import read_entries
from app.runtime.asking import Questionnaire, Respondent
from app.runtime.failures import describe_failure
from app.runtime.listening import listen_for_layout
from app.runtime.live_run import LiveRun
from app.runtime.monitor import Monitor
from app.runtime.publisher import Publisher
from app.runtime.reviews import review_calibration
from app.runtime.session_state import SessionState
from app.runtime.sources import Source
from app.runtime.starts import Plan
from app.runtime.status import Stage, Status, run_statuses_of
from app.runtime.storage.paths import SessionFolder, explain_os_error
from processing.decoders.ranking import PairRanking
from protocols.definition.questions import PosedQuestion, questions_after
from protocols.definition.schema import Condition, Protocol
from protocols.engine.engine import Engine
from protocols.messages.inputs import Action, Command
from protocols.messages.scene import DaySummary, Phase, Scene
from protocols.messages.setup import run_as_given

# Python's default of 5 ms is how long painting or a refit could keep a decision waiting.
SWITCH_INTERVAL_S = 0.0005
# The orders that stop a run and then do something more.
Ending = Literal["restart", "skip", "finish"]


class Session:
    """One participant's sitting: takes the experimenter's orders, and records and fits.

    Only the constructor (which raises on bad input) and `close` block. Read `status` and `monitor`
    to see what is happening. An order that does not fit the stage is ignored. `is_attended` tells
    an autopilot that somebody can answer the protocol's questions.
    """

    def __init__(self, plan: Plan, source: Source, monitor: Monitor | None = None) -> None:
        self.plan = plan
        self.source = source
        self.monitor = monitor or Monitor()
        self.state = SessionState(plan, source.header.simulated)
        self.status = Status(remaining=self.state.remaining)
        self.live: LiveRun | None = None
        self.is_attended = False
        folder = self.state.folder
        journal = read_entries(folder.file("journal.jsonl")) if folder else []
        self._questions = Questionnaire(self.protocol, journal, self.state.log)
        self._is_finishing = any(it.run is None for it in self._questions.waiting)
        self._publisher: Publisher | None = None
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._lock = threading.RLock()
        self._early_commands: list[Command] = []
        self._ending: Ending | None = None
        self._unfiled_notes: list[str] = []
        self._day: tuple[tuple[Path, ...], DaySummary | None] = ((), None)
        self._is_prepared = False
        self._closing = False
        source.watch.tell = self._tell_of_the_stream
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        self._jobs.put(self._prepare)
        self._thread = threading.Thread(target=self._work, name="processing", daemon=True)
        self._thread.start()

    @property
    def protocol(self) -> Protocol:
        """The protocol in force, which changes with a step's run and a screening's pair."""
        return self.state.next_protocol

    @property
    def condition_name(self) -> str | None:
        """The condition to show: None in a blind study, outside one, and before the first run."""
        study, condition = self.protocol.study, self.state.condition
        return condition.name if condition and study.conditions and not study.blind else None

    def start_run(self) -> None:
        with self._lock:
            if self.status.stage == "ready" and self.status.remaining:
                self._set(stage="running", activity="", error=None, review=None, next_step=None)
                self._jobs.put(self._run)

    def command(self, action: Literal["pause", "resume", "void", "stop"]) -> None:
        """Pass a command on to the run under way."""
        self._command(action)

    def note(self, text: str) -> None:
        """Write a note in the journal, and in the run under way."""
        self._command("note", text)
        self._unfiled_notes.append(text)
        self._log_notes()

    def answer(
        self,
        answer: int | str | None,
        question: PosedQuestion | None = None,
        by: Respondent = "participant",
    ) -> None:
        """Answer `status.question`, or skip it with None. An impossible answer raises ValueError.

        An answer that names its `question` is dropped if somebody else has just answered that.
        """
        with self._lock:
            if self.status.stage == "asking" and question in (None, self.status.question):
                try:
                    self._questions.answer(answer, by)
                    self._set(error=None)
                except OSError as error:
                    self._fail(error, fatal=False)
                self._ask_next()

    def pass_over_questions(self) -> None:
        """Go on without asking the questions that are waiting."""
        with self._lock:
            if self.status.stage == "asking":
                self._questions.pass_over()
                self._ask_next()

    def accept_model(self) -> None:
        """End the review, keeping its model. After a screening, that is the offered pair's."""
        with self._lock:
            if ranking := self.status.ranking:
                self.choose_pair(ranking.offered.tasks)
            else:
                self._order(("review",), partial(self.state.log, "accept_model"))

    def choose_pair(self, pair: Collection[str]) -> None:
        """End a screening's review, and train with these two of its tasks."""
        with self._lock:
            if ranking := self.status.ranking:
                self._order(("review",), partial(self._choose_pair, pair, ranking))

    def take_step(self) -> None:
        """Take `status.next_step`."""
        self._order(("ready",), self.state.take_step)

    def record_more(self) -> None:
        """Another calibration run, added to those so far."""
        self._order(("review",), self.state.record_more)

    def repeat_run(self) -> None:
        """The run under way, or else the last one, again.

        A calibration under way is discarded. One that is over goes with all that was added to it.
        """
        self._order(("ready", "review"), partial(self.state.repeat, True), "restart")

    def skip_run(self) -> None:
        """Leave out the next run, or the rest of the one under way."""
        self._order(("ready",), self.state.skip, "skip")

    def finish(self) -> None:
        """End the session here: ask its closing questions, and write its report."""
        self._order(("ready", "review"), self._finish, "finish")

    def use_source(self, source: Source) -> None:
        """Between runs, go on with another source that has the same channels."""
        source.watch.tell = self._tell_of_the_stream
        self.source = source

    def show_instructions(self) -> None:
        """End the break on the participant's screen."""
        with self._lock:
            if self.status.stage == "ready" and self.status.remaining:
                self._show("instructions")

    def cue_shown(self, trial: int) -> None:
        """Tell the run that this trial's cue has just reached the screen."""
        if live := self.live:
            live.cue_shown(trial)

    def scene_painted(self, scene: Scene) -> None:
        """Tell the run that this scene has just been painted."""
        if live := self.live:
            live.scene_painted(scene)

    def close(self) -> None:
        """Stop any run and close its file. An unfinished session can be resumed later."""
        with self._lock:
            self._closing = True
            self._command("stop")
            if not self.status.remaining:
                self._order(("ready", "asking", "review"), self._finish)
        self._jobs.put(None)
        self._thread.join()

    def _command(self, action: Action, text: str = "") -> None:
        with self._lock:
            if self.live:
                self.live.submit(Command(action, text))
            elif self.status.stage == "running":
                self._early_commands.append(Command(action, text))

    def _tell_of_the_stream(self, notice: str) -> None:
        self.monitor.tell(notice)
        self._command("signal_notice", notice)
        with suppress(OSError):
            self.state.log("stream", text=notice)

    def _order(
        self, stages: tuple[Stage, ...], job: Callable[[], None], in_run: Ending | None = None
    ) -> None:
        with self._lock:
            if self.status.stage == "running" and in_run:
                self._ending = in_run
                self._command("stop")
            elif self.status.stage in stages:
                self._set(stage="busy", activity="Saving", error=None, review=None, ranking=None)
                self._set(question=None, next_step=None)
                self._jobs.put(job)

    def _set(self, **changes: Any) -> None:
        with self._lock:
            self.status = replace(self.status, **changes)

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                with threadpool_limits(1):
                    job()
            except Exception as error:
                self._fail(error, fatal=job == self._prepare)
            self._come_to_rest()
        self.state.close()
        if self._publisher:
            self._publisher.close()

    def _fail(self, error: Exception, fatal: bool) -> None:
        if isinstance(error, OSError):
            message = explain_os_error(error, self.plan.out)
        else:
            message = describe_failure(error)
        if self.status.stage == "running":
            message += " The run was stopped; what was recorded until then is kept."
        self.monitor.tell(message)
        self._set(error=message, error_is_bad_input=isinstance(error, BAD_INPUT))
        if fatal:
            self.state.close()
            self._set(stage="failed")

    def _come_to_rest(self) -> None:
        state = self.state
        with self._lock:
            self.live, self._ending, self._early_commands = None, None, []
            if self.status.stage in ("finished", "failed") or not self._is_prepared:
                return
            self._set(stage="busy")
        if state.insist_on_calibration():
            self.monitor.tell("There are too few trials for a model, so calibration is next.")
        with suppress(OSError):  # On a full disk, the next run saves what this could not.
            if not self._closing:
                state.discard_broken_runs()
        with suppress(OSError):
            self._set(
                run_number=state.next_run_number, run_statuses=run_statuses_of(self.status.done)
            )
        ranking = None if self._questions.waiting else self._ranking()
        self._set(
            next_step=state.next_step,
            remaining=state.remaining,
            can_repeat=state.can_repeat,
            calibration_runs=state.calibration_runs,
        )
        if self._questions.waiting:
            self._ask_next()
            return
        self._show("break" if self.status.done else "waiting" if ranking else "instructions")
        stage = "review" if self.status.review or ranking else "ready"
        self._set(stage=stage, activity="", ranking=ranking)

    def _ask_next(self) -> None:
        """Put the next question, or after the last one, go on with what it held up."""
        with self._lock:
            if waiting := self._questions.waiting:
                simulated = self.source.header.simulated
                self.monitor.show(Scene("question", simulated=simulated, question=waiting[0]))
                self._set(stage="asking", activity="", question=waiting[0])
            else:
                self._set(stage="busy", activity="Saving", question=None)
                self._jobs.put(self._finish if self._is_finishing else lambda: None)

    def _ranking(self) -> PairRanking | None:
        """Worked out from the saved trials, so that a resumed session has the same choice."""
        if self._closing or not self.state.choice_is_due:
            return None
        self._set(activity="Ranking the pairs")
        try:
            with threadpool_limits(1):
                return self.state.trainer.ranking()
        except Exception as error:
            self._fail(error, fatal=False)
            return None

    def _choose_pair(self, pair: Collection[str], ranking: PairRanking) -> None:
        self._set(activity="Fitting the decoder")
        try:
            self.state.choose_pair(pair, ranking)
        finally:  # On a full disk the choice stands, and is saved later.
            if self._publisher:
                self._publisher.use_protocol(self.protocol)

    def _show(self, phase: Phase, with_summary: bool = True) -> None:
        state, number = self.state, self.status.run_number
        run = state.remaining[0] if state.remaining else None
        run = run and run_as_given(run, state.condition or Condition())
        scene = Scene(
            phase if run else "finished",
            run,
            number,
            number + len(state.remaining) - 1,
            simulated=self.source.header.simulated,
            opening=bool(run and run.shows_output and self._is_prepared and state.next_run_opens),
        )
        if not run and self._has_more_to_ask():  # The day's score would colour the answers.
            scene = Scene("break", simulated=scene.simulated)
        is_due = with_summary and scene.phase == "finished"
        self.monitor.show(replace(scene, day=self._day_summary()) if is_due else scene)

    def _has_more_to_ask(self) -> bool:
        closing = not self._is_finishing and questions_after(self.protocol, "session", None)
        return bool(self._questions.waiting or closing)

    def _day_summary(self) -> DaySummary | None:
        """From the session's files, so that it takes in the runs from before a crash."""
        with suppress(OSError):
            folder = self.state.folder
            files = tuple(folder.numbered("run", ".xdf").values()) if folder else ()
            if files != self._day[0] and not self._closing:
                self._day = (files, summarise_day(files))
        return self._day[1]

    def _prepare(self) -> None:
        self._show("waiting")
        for notice in self.state.notices:
            self.monitor.tell(notice)
        if self.plan.publish:
            self._publisher = Publisher(self.protocol, self.source.header.simulated)
        layout = listen_for_layout(self.source, self.plan.profile, lambda: self._closing)
        if layout is None:
            return
        self.state.use_channels(layout)
        self._is_prepared = True
        # Fails now, not with the participant waiting, if the protocol does not fit the stream.
        for event in Engine(self.state.next_setup()).settle() if self.state.remaining else ():
            self.monitor.take(event)
        for notice in (*self.state.notices, *self.state.layout.notices):
            self.monitor.tell_once(notice)

    def _run(self) -> None:
        state = self.state
        if self._closing:
            return
        folder = state.open_folder()
        trainer = state.run_begins()
        setup = state.next_setup()
        if self._publisher:
            self._publisher.use_protocol(setup.protocol)
        path = folder.next_file("run", ".xdf", setup.run_number)
        self._log_notes()
        folder.log("start_run", file=path.name, kind=setup.run.kind, start=self.plan.start)
        live = LiveRun(setup, self.source, state.layout, trainer, self.monitor, self._publisher)
        run = self.monitor.begin(path, setup)
        with self._lock:
            self.live = live
            for command in self._early_commands:
                live.submit(command)
        live.run(path, state.first_record())
        with self._lock:
            self.live, ending = None, self._ending
            self._set(stage="busy", activity="Fitting the decoder", done=(*self.status.done, run))
        # A run that closing cut short is not concluded, so a resumed session does it again.
        if run.outcome.completed or ending or not self._closing:
            state.run_done(setup, live.engine.learnt(), run.outcome)
            took_place = len(run.outcome.trials) > len(run.outcome.voided) or not setup.run.is_cued
            if took_place and ending != "restart":
                self._questions.ask_after(setup.run.kind, setup.run_number)
            self._set(run_number=state.next_run_number)
            self._show("break", with_summary=False)  # Saving comes before reading the files.
            is_kept = setup.protocol == state.protocol
            self._conclude(setup.run.kind == "calibration" and is_kept, ending)
            step = state.next_step if setup.run.is_cued and not ending else None
            if step and step.kind != "continue":
                state.log("propose_step", run=setup.run_number, **step.to_json())
                self.monitor.tell(f"The coach proposes: {step.title}. {step.reason}")

    def _conclude(self, calibrating: bool, ending: Ending | None) -> None:
        """However a run ended, the model takes in the trials that are kept."""
        state = self.state
        more_to_come = bool(state.remaining) and state.remaining[0].kind == "calibration"
        try:
            if not calibrating:
                state.refresh_model()
            elif ending != "restart" and (state.trainer.can_fit() or not (ending or more_to_come)):
                state.calibrate()
                if ending != "finish" and not self.protocol.screens:
                    self._set(review=review_calibration(state.trainer))
        finally:
            if ending == "restart":
                state.repeat(whole_calibration=False)
            elif ending == "finish":
                self._finish()
            state.save()
            if ending == "skip":
                state.log("skip_run")

    def _finish(self) -> None:
        state, outcome = self.state, dict[str, Any]()
        has_runs = bool(state.folder and state.folder.numbered("run", ".xdf"))
        if not self._is_finishing:
            state.finish()
            self._is_finishing = True
            if has_runs:
                self._questions.ask_after("session", None)
        self._set(remaining=(), can_repeat=False, run_statuses=run_statuses_of(self.status.done))
        if self._questions.waiting and not self._closing:
            return  # The last answer brings it back here.
        self._show("finished")
        if self.plan.report and state.folder and has_runs:
            self._set(activity="Writing the report")
            try:
                outcome["report"] = write_session_report(state.folder)
            except Exception as error:
                outcome["error"] = explain_failed_report(error, state.folder)
                self.monitor.tell(outcome["error"])
        state.close()
        self._set(stage="finished", activity="", error_is_bad_input=False, **outcome)

    def _log_notes(self) -> None:
        """A note made before the session has a folder waits for one."""
        try:
            with self._lock:
                while self.state.folder and self._unfiled_notes:
                    self.state.log("note", text=self._unfiled_notes[0])
                    self._unfiled_notes.pop(0)
        except OSError as error:
            self.monitor.tell(explain_os_error(error, self.plan.out))


def write_session_report(folder: SessionFolder) -> Path:
    """Write the session's next report file."""
    from analysis.report import write_report  # Its libraries take seconds to import.

    return write_report([folder.path], folder.next_file("report", ".html"))


def explain_failed_report(error: Exception, folder: SessionFolder) -> str:
    """Why there is no report, and how to get one."""
    if isinstance(error, OSError):
        cause = explain_os_error(error, folder.path)
    else:
        cause = describe_failure(error)
    return (
        f"No report was written: {cause} The recordings are whole; "
        f'`bcicoach report "{folder.path}"` tries again.'
    )
