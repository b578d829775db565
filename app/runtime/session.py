"""A session: one worker thread that prepares, runs and fits, on the experimenter's word."""

import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from threadpoolctl import threadpool_limits

from analysis.errors import BAD_INPUT
from app.runtime.course import Course, Plan
from app.runtime.failures import describe_failure
from app.runtime.listening import listen_for_layout
from app.runtime.live_run import LiveRun
from app.runtime.monitor import Monitor
from app.runtime.publisher import Publisher
from app.runtime.reviews import review_calibration
from app.runtime.sources import Source
from app.runtime.status import Stage, Status
from app.runtime.storage.paths import explain_os_error, now_text
from protocols.definition.schema import Condition
from protocols.engine.engine import Engine
from protocols.messages.inputs import Action, Command
from protocols.messages.run_format import RUN_FORMAT, versions
from protocols.messages.scene import Phase, Scene
from protocols.messages.setup import run_as_given

# Python's default of 5 ms is how long painting or a refit could keep a decision waiting.
SWITCH_INTERVAL_S = 0.0005


class Session:
    """One participant's sitting: takes the experimenter's orders, and records and fits.

    Only the constructor (which raises on bad input) and `close` block. Read `status` and `monitor`
    to see what is happening. An order that does not fit the stage is ignored.
    """

    def __init__(self, plan: Plan, source: Source, monitor: Monitor | None = None) -> None:
        self.plan = plan
        self.source = source
        self.monitor = monitor or Monitor()
        self.course = Course(plan, source.header.simulated)
        self.protocol = self.course.protocol
        self.status = Status(remaining=tuple(self.course.remaining))
        self.live: LiveRun | None = None
        self._publisher = (
            Publisher(self.protocol, source.header.simulated) if plan.publish else None
        )
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._lock = threading.RLock()
        self._early_commands: list[Command] = []
        self._after_run: Callable[[], None] | None = None
        self._unfiled_notes: list[str] = []
        self._is_prepared = False
        self._can_repeat = False
        self._closing = False
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        self._jobs.put(self._prepare)
        self._thread = threading.Thread(target=self._work, name="processing", daemon=True)
        self._thread.start()

    @property
    def condition_name(self) -> str | None:
        """The condition to show: None in a blind study, outside one, and before the first run."""
        study, condition = self.protocol.study, self.course.condition
        return condition.name if condition and study.conditions and not study.blind else None

    @property
    def can_repeat(self) -> bool:
        """Whether `repeat_run` has a finished run to put back."""
        return self._can_repeat

    def start_run(self) -> None:
        with self._lock:
            if self.status.stage == "ready" and self.status.remaining:
                self._set(stage="running", activity="", error=None, review=None)
                self._jobs.put(self._run)

    def command(self, action: Literal["pause", "resume", "void", "stop"]) -> None:
        """Pass a command on to the run under way."""
        self._command(action)

    def note(self, text: str) -> None:
        """Write a note in the journal, and in the run under way."""
        self._command("note", text)
        self._unfiled_notes.append(text)
        self._log_notes()

    def accept_model(self) -> None:
        """End the review, keeping its model."""
        self._order(("review",), lambda: self._log("accept_model"))

    def record_more(self) -> None:
        """Another calibration run, added to those so far."""
        self._order(("review",), lambda: self._repeat("record_more", discard=False))

    def repeat_run(self) -> None:
        """The run under way, or else the last one, again. A calibration replaces the old one."""
        self._order(("running", "ready", "review"), lambda: self._repeat("repeat_run", True))

    def skip_run(self) -> None:
        """Leave out the next run, or the rest of the one under way."""
        with self._lock:
            if self.status.stage == "running":
                self._order(("running",), lambda: self._log("skip_run"))
            else:
                self._order(("ready",), self._skip)

    def finish(self) -> None:
        """End the session here, and write its report."""
        self._order(("running", "ready", "review"), self._finish)

    def use_source(self, source: Source) -> None:
        """Between runs, go on with another source that has the same channels."""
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
                self._order(("ready", "review"), self._finish)
        self._jobs.put(None)
        self._thread.join()

    def _command(self, action: Action, text: str = "") -> None:
        with self._lock:
            if self.live:
                self.live.submit(Command(action, text))
            elif self.status.stage == "running":
                self._early_commands.append(Command(action, text))

    def _order(self, stages: tuple[Stage, ...], job: Callable[[], None]) -> None:
        with self._lock:
            if self.status.stage not in stages:
                return
            if self.status.stage == "running":
                self._after_run = job
                self._command("stop")
            else:
                self._set(stage="busy", activity="Saving", error=None, review=None)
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
            self._set(stage="failed")

    def _come_to_rest(self) -> None:
        with self._lock:
            self.live, self._after_run, self._early_commands = None, None, []
            status, course = self.status, self.course
            if status.stage in ("finished", "failed") or not self._is_prepared:
                return
            if course.insist_on_calibration():
                self._can_repeat = False
                self.monitor.tell("There are too few trials for a model, so calibration is next.")
            with suppress(OSError):
                self._set(run_number=course.next_run_number)
            self._set(remaining=tuple(course.remaining))
            self._show("break" if status.done else "instructions")
            self._set(stage="review" if status.review else "ready", activity="")

    def _show(self, phase: Phase) -> None:
        course, number = self.course, self.status.run_number
        run = course.remaining[0] if course.remaining else None
        scene = Scene(
            phase if run else "finished",
            run and run_as_given(run, course.condition or Condition()),
            number,
            number + len(course.remaining) - 1,
            simulated=self.source.header.simulated,
        )
        self.monitor.show(scene)

    def _prepare(self) -> None:
        self._show("waiting")
        layout = listen_for_layout(self.source, self.plan.profile, lambda: self._closing)
        if layout is None:
            return
        self.course.use_channels(layout)
        self._is_prepared = True
        # Fails now, not with the participant waiting, if the protocol does not fit the stream.
        for event in Engine(self.course.next_setup()).settle():
            self.monitor.take(event)
        for notice in self.course.layout.notices:
            self.monitor.tell_once(notice)

    def _run(self) -> None:
        course = self.course
        if course.remaining[0].kind == "feedback" and not course.learner.model:
            course.learner = course.trainer.calibrated(course.learner)
        if self._closing:
            return
        folder = course.open_folder()
        setup, path = course.next_setup(), folder.next_file("run", ".xdf")
        self._log_notes()
        folder.log("start_run", file=path.name, kind=setup.run.kind, start=self.plan.start)
        live = LiveRun(
            setup, self.source, course.layout, course.trainer, self.monitor, self._publisher
        )
        run = self.monitor.begin(path, setup)
        with self._lock:
            self.live, self._can_repeat = live, False
            for command in self._early_commands:
                live.submit(command)
        about = {"kind": "run", "format": RUN_FORMAT, "participant": course.participant}
        try:
            live.run(path, {**about, "started": now_text(), "versions": versions()})
        except Exception:
            course.trainer.forget_run(setup.session, setup.run_number)
            raise
        with self._lock:
            self.live, after_run = None, self._after_run
            done = (*self.status.done, run)
            self._set(stage="busy", activity="Fitting the decoder", done=done)
        # A run that closing cut short is not concluded, so a resumed session does it again.
        if run.outcome.completed or not self._closing:
            self._conclude(live.engine, after_run)

    def _conclude(self, engine: Engine, after_run: Callable[[], None] | None) -> None:
        course = self.course
        course.run_done(engine.learner())
        self._can_repeat = True
        self._set(run_number=course.next_run_number)
        self._show("break")
        try:
            if after_run:
                after_run()
            elif engine.setup.run.kind == "calibration":
                self._calibrate()
            else:
                course.learner = course.trainer.refreshed(course.learner)
        finally:
            course.save()

    def _calibrate(self) -> None:
        course = self.course
        more_to_come = bool(course.remaining) and course.remaining[0].kind == "calibration"
        if more_to_come and not course.trainer.can_fit():
            return
        if course.remaining and not course.learner.model:
            course.save()  # A kill during the fit must not cost the calibration.
        course.learner = course.trainer.calibrated(course.learner)
        self._set(review=review_calibration(course.trainer, course.learner.model))

    def _repeat(self, action: str, discard: bool) -> None:
        if self._can_repeat:
            setup, self._can_repeat = self.status.done[-1].setup, False
            self._log(action, run=setup.run_number)
            self.course.put_back(setup, discard and setup.run.kind == "calibration")
            self.course.save()

    def _skip(self) -> None:
        if self.course.remaining:
            self.course.open_folder()
            self._log("skip_run", kind=self.course.remaining.popleft().kind)
            self.course.save()

    def _finish(self) -> None:
        course, report = self.course, None
        self._log("finish", runs_left_out=len(course.remaining))
        if course.remaining:
            course.remaining.clear()
            course.save()
        self._set(remaining=())
        self._show("finished")
        if self.plan.report and course.folder and course.folder.numbered("run", ".xdf"):
            self._set(activity="Writing the report")
            report = self._write_report(
                course.folder.path, course.folder.next_file("report", ".html")
            )
        self._set(stage="finished", activity="", report=report)

    def _write_report(self, folder: Path, path: Path) -> Path | None:
        try:
            from analysis.report import write_report

            return write_report([folder], path)
        except Exception as error:
            self.monitor.tell(f"No report was written: {describe_failure(error)}")
            return None

    def _log(self, action: str, **details: Any) -> None:
        if self.course.folder:
            self.course.folder.log(action, **details)

    def _log_notes(self) -> None:
        """A note made before the session has a folder waits for one."""
        try:
            with self._lock:
                while self.course.folder and self._unfiled_notes:
                    self._log("note", text=self._unfiled_notes[0])
                    self._unfiled_notes.pop(0)
        except OSError as error:
            self.monitor.tell(explain_os_error(error, self.plan.out))
