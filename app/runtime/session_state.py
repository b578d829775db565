"""The state of a session: which runs are left, what has been learnt, and what is stored."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from acquisition.channels.labels import label_key
from acquisition.channels.layout import ChannelLayout
from acquisition.text import listed
from analysis.runs.next_steps import step_history_after
from analysis.runs.protocol_overrides import leadfields_for
from app.runtime.starts import Plan, plan_start
from app.runtime.storage.assignments import identify
from app.runtime.storage.checkpoints import Calibration, PlannedRun, planned, save_checkpoint
from app.runtime.storage.conditions import Enrolment
from app.runtime.storage.history import read_history
from app.runtime.storage.locks import lock_participant
from app.runtime.storage.paths import SessionFolder, check_writable, now_text
from processing.decoders.ranking import PairRanking
from processing.errors import DataError
from protocols.definition.loading import with_calibration
from protocols.definition.schema import Condition, Protocol, Run
from protocols.engine.step_runs import step_protocol, step_run, without_tasks
from protocols.engine.trainer import Trainer
from protocols.messages.outcome import Outcome
from protocols.messages.records import Record
from protocols.messages.run_format import RUN_FORMAT, versions
from protocols.messages.setup import LearntState, RunSetup
from protocols.messages.steps import NextStep


class SessionState:
    """A session's state: its runs to do, what it has learnt, its trainer and its folder.

    The constructor checks all that it can, and locks the participant until `close`. It creates no
    session folder until a run starts. A change is saved first and written in the journal second,
    so that the journal never tells of something that a crash undid.
    """

    def __init__(self, plan: Plan, simulated: bool) -> None:
        self.participant, notice = identify(plan.out, plan.participant)
        check_writable(plan.out)
        self._lock = lock_participant(plan.out, self.participant)
        try:
            history = read_history(plan.out, self.participant, simulated)
            self._start = plan_start(history, plan.request, plan.seed)
            self._checkpoint = self._start.checkpoint
            self._enrolment = Enrolment(plan.out, self.protocol, self.participant, simulated)
        except BaseException:
            self.close()
            raise
        notices = (notice, self._lock.problem, *self._start.notices, *self._enrolment.notices)
        self.notices = [notice for notice in notices if notice]
        self.folder: SessionFolder | None = None
        self.condition: Condition | None = None
        self._out = plan.out
        self._is_saved = True
        self._study_change = self._start.study_change
        self._last: tuple[PlannedRun, RunSetup] | None = None
        self._amended: tuple[object, Protocol] = (None, self.protocol)
        if plan.start == "resume" and self._start.taken_from:
            self._use_folder(self._start.taken_from)

    @property
    def protocol(self) -> Protocol:
        """The session's protocol. After a screening, it has only the pair that was chosen."""
        return self._checkpoint.protocol

    @property
    def next_protocol(self) -> Protocol:
        """The next run's protocol. A step's run has its own, which may later take over."""
        checkpoint = self._checkpoint
        if not (step := checkpoint.remaining[0].step if checkpoint.remaining else None):
            return checkpoint.protocol
        # Windows ask at every frame, and redraw if they are given another object.
        if self._amended[0] != (key := (step, checkpoint.protocol, checkpoint.labels)):
            self._amended = (key, step_protocol(*key))
        return self._amended[1]

    @property
    def next_step(self) -> NextStep | None:
        """The step on offer."""
        is_planned = any(it.step for it in self._checkpoint.remaining)
        is_open = self.protocol.proposes_steps and not is_planned
        return self._checkpoint.step_history.step if is_open else None

    @property
    def remaining(self) -> tuple[Run, ...]:
        return tuple(it.run for it in self._checkpoint.remaining)

    @property
    def learnt(self) -> LearntState:
        return self._checkpoint.learnt

    @property
    def next_run_opens(self) -> bool:
        """Whether the next run gives feedback from a first model of its own."""
        kind = self.remaining[0].kind if self.remaining else None
        skips = kind == "feedback" and not self.learnt.model and self.trainer.starts_uncalibrated
        return skips or kind == "drill"

    @property
    def next_run_number(self) -> int:
        """One past any run so far, even if its file has been moved away."""
        on_disk = self.folder.next_number("run", ".xdf") if self.folder else 1
        return max(on_disk, self._checkpoint.last_run + 1)

    @property
    def can_repeat(self) -> bool:
        """Whether there is a finished run to put back."""
        return self._last is not None

    @property
    def calibration_runs(self) -> tuple[int, ...]:
        """The runs that `repeat` would discard: none, unless the last was a calibration."""
        if self._last and self._last[0].run.kind == "calibration" and not self._last[0].step:
            return self._checkpoint.calibration.runs
        return ()

    @property
    def choice_is_due(self) -> bool:
        """Whether a screening is over, and no pair has been chosen yet."""
        ahead = [run.kind for run in self.remaining if run.kind != "rest"]
        more_to_come = ahead[:1] == ["calibration"]
        return self.protocol.screens and not more_to_come and self.trainer.can_fit()

    def close(self) -> None:
        """Let others record this participant."""
        self._lock.release()

    def use_channels(self, layout: ChannelLayout) -> None:
        """Set `layout` and `trainer`. A model keeps its rate, and its channels within a day."""
        checkpoint = self._checkpoint
        # Until something is learnt, a resumed session can take in an electrode that was mended.
        has_learnt = bool(checkpoint.learnt.to_arrays()) or len(checkpoint.history) > 1
        if has_learnt:
            self._start.check_rate(layout.rate_hz)
            self.trainer = Trainer(self.protocol, checkpoint.labels, layout.rate_hz)
            self.trainer.restore(checkpoint.history)
            self.layout = self._with_todays_channels(layout)
        else:
            self.layout = layout
            self.trainer = Trainer(self.protocol, layout.labels, layout.rate_hz)
        lacks_model = not (self.learnt.model or checkpoint.former_tasks)
        if lacks_model and (notice := self.trainer.calibration_notice):
            self.notices.append(notice)
            self._plan_calibration()
        labels = self.layout.labels
        self._leadfields = leadfields_for(self.protocol, labels)
        self._checkpoint = replace(
            self._checkpoint, labels=labels, rate_hz=layout.rate_hz, history={}, fit_is_due=False
        )
        if checkpoint.fit_is_due:
            with suppress(DataError):  # Too few trials: calibration will be insisted on.
                self._change(learnt=self.trainer.calibrated(self.learnt))

    def open_folder(self) -> SessionFolder:
        """The session's folder. The first call assigns the condition and creates it."""
        if self.condition is None:
            anew = bool(self._study_change and self._study_change[0] == "reassign")
            self.condition = self._enrolment.enrol(self.folder, anew)
        folder = self.folder
        if folder is None:
            self._use_folder(folder := SessionFolder.create(self._out, self.participant))
            self._is_saved = False
        self.discard_broken_runs()
        self.save()
        if change := self._study_change:
            self.log(change[0], study=change[1])
            self._study_change = None
        return folder

    def next_setup(self) -> RunSetup:
        """What the next run would start from."""
        checkpoint, number = self._checkpoint, self.next_run_number
        yoked = self._enrolment.yoked_run(checkpoint.remaining[0].feedback_before)
        return RunSetup(
            self.next_protocol,
            checkpoint.remaining[0].run,
            self.layout.rate_hz,
            self.layout.labels,
            seed=checkpoint.seed,
            session=self.folder.number if self.folder else 1,
            run_number=number,
            run_count=number + len(checkpoint.remaining) - 1,
            new_day=checkpoint.new_day,
            simulated=checkpoint.simulated,
            condition=self.condition or Condition(),
            learnt=without_tasks(self.learnt) if checkpoint.remaining[0].step else self.learnt,
            leadfields=self._leadfields,
            yoked=yoked.traces if yoked else None,
        )

    def first_record(self) -> Record:
        """What the next run's file says about itself, apart from its layout and setup."""
        next_run = self._checkpoint.remaining[0]
        yoked = self._enrolment.yoked_run(next_run.feedback_before)
        return {
            "kind": "run",
            "format": RUN_FORMAT,
            "participant": self.participant,
            "started": now_text(),
            "versions": versions(),
            "planned": next_run.place,
            "discarded": self._checkpoint.discarded,
            "yoked_to": yoked.file_name if yoked else None,
        }

    def run_begins(self) -> Trainer:
        """Fit the model that a feedback run lacks, and return the trainer for the run's trials.

        From here on, no earlier run can be put back.
        """
        lacks_model = self.remaining[0].needs_model and not self.learnt.model
        if lacks_model and not self.next_run_opens:
            self._change(learnt=self.trainer.calibrated(self.learnt))
        self._last, self._run_trainer = None, self.trainer
        if self._checkpoint.remaining[0].step:
            self._run_trainer = Trainer(self.next_protocol, self.layout.labels, self.layout.rate_hz)
        return self._run_trainer

    def run_done(self, setup: RunSetup, learnt: LearntState, outcome: Outcome) -> None:
        """Count the next run as done, and keep what it has learnt."""
        done, calibration = self._checkpoint.remaining[0], self._checkpoint.calibration
        if done.step and done.run.kind == "calibration" and outcome.completed:
            done, calibration = self._change_tasks(done), Calibration()
        if done.step:
            self._pass_by(done, setup, outcome)
            return
        if done.run.kind == "calibration":
            if calibration.place != done.place:
                calibration = Calibration(done.place, (), setup.learnt)
            calibration = replace(calibration, runs=(*calibration.runs, setup.run_number))
        elif done.run.kind == "feedback":
            calibration = Calibration()
        self._last = (done, setup)
        self._change(
            remaining=self._checkpoint.remaining[1:],
            learnt=learnt,
            # Rest and practice keep nothing, so the next run still has to meet the new day.
            new_day=self._checkpoint.new_day and not done.run.is_cued,
            last_run=setup.run_number,
            calibration=calibration,
            step_history=step_history_after(self._checkpoint.step_history, setup, outcome),
        )

    def take_step(self) -> None:
        """Take the step on offer. If it has a run, that comes next."""
        if not (step := self.next_step):
            return
        self.open_folder()
        remaining = self._checkpoint.remaining
        if step.has_run:  # It stays on offer if its run is skipped or stopped.
            ahead = remaining[0] if remaining else None
            place = max(ahead.place - 1, 1) if ahead else len(self.protocol.schedule)
            run = step_run(step, self.protocol)
            added = PlannedRun(run, place, ahead.feedback_before if ahead else 0, step)
            self._change(remaining=(added, *remaining))
            self._last = None
        else:
            self._change(step_history=replace(self._checkpoint.step_history, step=None))
        self.save()
        self.log("take_step", **step.to_json())

    def calibrate(self) -> None:
        """Fit a new model on all the trials so far."""
        if self.remaining:  # A kill during the fit must not cost the calibration.
            self.save(fit_is_due=True)
        self._is_saved = False
        self._change(learnt=self.trainer.calibrated(self.learnt))

    def choose_pair(self, pair: Collection[str], ranking: PairRanking) -> None:
        """Go on with two of the screening's tasks, whose trials become the calibration."""
        trainer, learnt = self.trainer.narrowed(pair, self.learnt)
        self.open_folder()
        self.trainer, self._last = trainer, None
        self._change(protocol=trainer.protocol, learnt=learnt, calibration=Calibration())
        self.save()
        self.log("choose_pair", tasks=self.protocol.class_names, ranking=ranking.to_json())

    def refresh_model(self) -> None:
        """Let a decoder that refits catch up with the last trials."""
        self._change(learnt=self.trainer.refreshed(self.learnt))

    def record_more(self) -> None:
        """Plan the last run again, to add to it."""
        if last := self._put_back():
            self.save()
            self.log("record_more", run=last.run_number)
        elif self.choice_is_due:  # The screening was recorded before this sitting.
            self._calibrate_next()
            self.save()
            self.log("record_more")

    def repeat(self, whole_calibration: bool) -> None:
        """Plan the last run again. A calibration run is discarded.

        With `whole_calibration`, so are the runs that it was added to.
        """
        runs, calibration = self.calibration_runs, self._checkpoint.calibration
        if not (last := self._put_back()):
            return
        if runs and whole_calibration:
            learnt, _ = calibration.learnt_before.up_to_date()
            self._change(learnt=learnt, calibration=Calibration())
        elif runs:
            self._change(learnt=last.learnt, calibration=replace(calibration, runs=runs[:-1]))
            runs = runs[-1:]
        elif last.new_day:  # The day's levels must not come from an attempt that went wrong.
            learnt = replace(self.learnt, thresholds_uv2=last.learnt.thresholds_uv2)
            self._change(learnt=learnt, new_day=True)
        self._discard(runs)
        self.log("repeat_run", run=last.run_number)

    def discard_broken_runs(self) -> None:
        """Put on record the runs that a crash or an error cut off, and that will be done again."""
        numbers = self.folder.numbered("run", ".xdf") if self.folder else ()
        if broken := tuple(number for number in numbers if number > self._checkpoint.last_run):
            self._change(last_run=max(broken))
            self._discard(broken)

    def skip(self) -> None:
        """Leave out the next run."""
        if runs := self.remaining:
            self.open_folder()
            self._change(remaining=self._checkpoint.remaining[1:])
            self.save()
            self.log("skip_run", kind=runs[0].kind)

    def finish(self) -> None:
        """Leave out all the runs that remain."""
        if self.choice_is_due and self._checkpoint.former_tasks:  # Or tomorrow has no model.
            with suppress(DataError):
                ranking = self.trainer.ranking()
                self.choose_pair(ranking.offered.tasks, ranking)
        if left_out := len(self.remaining):
            self._change(remaining=())
        self._last = None
        self.save()
        self.log("finish", runs_left_out=left_out)

    def insist_on_calibration(self) -> bool:
        """Put a calibration run first if feedback is next and no model can be fitted."""
        remaining = self._checkpoint.remaining
        feedback_is_next = bool(remaining) and remaining[0].run.needs_model
        can_give_it = self.learnt.model or self.next_run_opens or self.trainer.can_fit()
        if not feedback_is_next or can_give_it:
            return False
        has_none = all(run.kind != "calibration" for run in self.protocol.runs)
        if has_none and not self._checkpoint.former_tasks:
            self._plan_calibration()  # Practice is next, and the run that was to open was skipped.
        self._calibrate_next()
        return True

    def save(self, fit_is_due: bool = False) -> None:
        """Write the state from which the session resumes, if it has changed."""
        if self.folder and not self._is_saved:
            checkpoint = replace(
                self._checkpoint, history=self.trainer.to_arrays(), fit_is_due=fit_is_due
            )
            save_checkpoint(self.folder, checkpoint)
            self._is_saved = True

    def log(self, action: str, **details: Any) -> None:
        """Add a line to the journal, if the session has one yet."""
        if self.folder:
            self.folder.log(action, **details)

    def _change(self, **changes: Any) -> None:
        self._checkpoint, self._is_saved = replace(self._checkpoint, **changes), False

    def _change_tasks(self, done: PlannedRun) -> PlannedRun:
        """Go over to the tasks of a step's calibration, which is then an ordinary one."""
        if not self._run_trainer.can_fit():
            return done
        former = self._checkpoint.former_tasks or self.protocol.class_names
        self.trainer = self._run_trainer
        self._change(protocol=self.trainer.protocol, former_tasks=former)
        return replace(done, step=None)

    def _pass_by(self, done: PlannedRun, setup: RunSetup, outcome: Outcome) -> None:
        """Learn nothing from a drill, or from a step's calibration that was cut short."""
        self._last = (done, setup)
        self._change(remaining=self._checkpoint.remaining[1:], last_run=setup.run_number)
        if done.run.kind == "calibration":
            self._discard((setup.run_number,))
        else:
            self._change(
                step_history=step_history_after(self._checkpoint.step_history, setup, outcome)
            )

    def _use_folder(self, folder: SessionFolder) -> None:
        self.folder = folder
        self._lock.describe(f"recording {self.participant} in {folder.path.absolute()}")

    def _with_todays_channels(self, found: ChannelLayout) -> ChannelLayout:
        """The layout for the model. On a new day it takes in every sound channel, if it can."""
        checkpoint = self._checkpoint
        calibrated = tuple(it for it in checkpoint.labels if it not in checkpoint.joined)
        joined = tuple(it.label for it in found.matching(calibrated).spare)
        labels, known = (*calibrated, *joined), set(map(label_key, checkpoint.labels))
        moved = None
        if checkpoint.new_day and labels != checkpoint.labels:
            with suppress(DataError):
                moved = self.trainer.on_channels(labels, self.learnt)
        if moved:
            self.trainer, learnt = moved
            self._change(learnt=learnt, joined=joined)
        layout = found.matching(labels if moved else checkpoint.labels)
        notices = list(layout.notices)
        if new := [it for it in layout.labels if label_key(it) not in known]:
            notices.append(
                f"Taken into use from today: {listed(new)}. The decoder draws on a new channel "
                "once it has heard enough trials with it, and the coach may start afresh."
            )
        if gone := [it for it in checkpoint.labels if it not in layout.labels]:
            notices.append(f"In use last time, but absent or at fault today: {listed(gone)}.")
        if spare := [it.label for it in layout.spare]:
            remedy = "only a new calibration can take it in"
            if self.trainer.can_change_channels and not checkpoint.new_day:
                remedy = "the next session can take it in"
            notices.append(
                f"Sound and recorded, but not used: {listed(spare)}. The model was made without "
                f"such a channel, and {remedy}."
            )
        return replace(layout, notices=tuple(notices))

    def _plan_calibration(self) -> None:
        """Write a calibration into a protocol that has none, so that the runs' records are true."""
        protocol, left = with_calibration(self.protocol), len(self.remaining)
        plan = planned(protocol.schedule)
        added = next(it.place for it in plan if it.run.kind == "calibration")
        # If runs were skipped before a resume, `insist_on_calibration` puts it first.
        first = len(plan) - left
        self._change(protocol=protocol, remaining=plan[first - 1 if first <= added else first :])
        self.trainer.protocol = protocol

    def _calibrate_next(self) -> None:
        """Put first the latest calibration run of those planned so far."""
        remaining = self._checkpoint.remaining
        runs = [it for it in planned(self.protocol.schedule) if it.run.kind == "calibration"]
        # Only a step brings a calibration into a protocol that has none.
        runs = runs or [PlannedRun(step_run(NextStep("screen"), self.protocol), 1, 0)]
        earlier = [it for it in runs if not remaining or it.place <= remaining[0].place]
        self._change(remaining=(earlier[-1] if earlier else runs[0], *remaining))
        self._last = None

    def _put_back(self) -> RunSetup | None:
        if not self._last:
            return None
        (run, setup), self._last = self._last, None
        self._change(remaining=(run, *self._checkpoint.remaining))
        return setup

    def _discard(self, runs: tuple[int, ...]) -> None:
        for number in runs:
            self.trainer.forget_run(self.folder.number if self.folder else 1, number)
        self._change(discarded=(*self._checkpoint.discarded, *runs))
        self.save()
        if runs:
            self.log("discard", runs=runs)
