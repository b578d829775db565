"""The course of a session: which runs are left, what has been learnt, and what is stored."""

import secrets
from collections import deque
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from acquisition.channels.layout import ChannelLayout
from acquisition.channels.profiles import DeviceProfile
from acquisition.errors import InputError
from analysis.runs.protocol_overrides import leadfields_for
from app.runtime.storage.checkpoints import Checkpoint, continuable, resumable, save_checkpoint
from app.runtime.storage.conditions import assign, yoked_feedback
from app.runtime.storage.paths import SessionFolder, check_writable, clean_id, participant_folder
from protocols.definition.schema import Condition, Protocol, Run
from protocols.engine.trainer import Trainer
from protocols.errors import ProtocolError
from protocols.messages.setup import Learner, RunSetup

Start = Literal["new", "continue", "resume"]


@dataclass(frozen=True)
class Plan:
    """How a session starts.

    `continue` begins a new session from the participant's last model, thresholds and history.
    `resume` takes up their last session at its next run, with its own protocol and seed.
    """

    protocol: Protocol
    participant: str
    out: Path
    start: Start = "new"
    seed: int = field(default_factory=lambda: secrets.randbelow(2**31))
    profile: DeviceProfile | None = None
    publish: bool = False
    report: bool = True


class Course:
    """A session's progress: its runs to do, its learner and trainer, and its folder.

    The constructor checks all that it can, and creates no session folder until a run starts.
    """

    def __init__(self, plan: Plan, simulated: bool) -> None:
        participant_folder(plan.out, plan.participant)
        check_writable(plan.out)
        self.participant = clean_id(plan.participant)
        self.protocol, self.seed = plan.protocol, plan.seed
        self.folder: SessionFolder | None = None
        self.condition: Condition | None = None
        self.learner = Learner()
        self.remaining = deque(plan.protocol.schedule)
        self._out = plan.out
        self._simulated = simulated
        self._new_day = False
        self._feedback_runs_done = 0
        self._saved: Checkpoint | None = None
        if plan.start != "new":
            self._take_up(plan.start)
        kinds = [run.kind for run in self.remaining if run.kind != "stimulation"]
        if plan.start == "new" and kinds[:1] == ["feedback"]:
            raise ProtocolError(
                f"The protocol '{self.protocol.name}' gives feedback before any calibration. Add "
                "a calibration run, or continue from an earlier session (--continue)."
            )
        yoked = [c for c in self.protocol.study.conditions if c.feedback == "yoked"]
        self._yoked = {condition.name: yoked_feedback(condition) for condition in yoked}

    @property
    def next_run_number(self) -> int:
        return self.folder.next_number("run", ".xdf") if self.folder else 1

    def use_channels(self, layout: ChannelLayout) -> None:
        """Set `layout` and `trainer`. A model keeps the channels that it was fitted on."""
        # Until something is learnt, a resumed session can take in an electrode that was mended.
        saved = self._saved if self.learner.to_arrays() else None
        self.layout = layout.matching(saved.labels) if saved else layout
        self.trainer = Trainer(self.protocol, self.layout.labels, self.layout.rate_hz)
        if saved:
            self.trainer.restore(saved.history)
        self._leadfields = leadfields_for(self.protocol, self.layout.labels)

    def open_folder(self) -> SessionFolder:
        """The session's folder. The first call assigns the condition and creates it."""
        if self.condition is None:
            self.condition = assign(self._out, self.protocol, self.participant, self._simulated)
        if self.folder is None:
            self.folder = SessionFolder.create(self._out, self.participant)
            self.save()
        return self.folder

    def next_setup(self) -> RunSetup:
        """What the next run would start from."""
        condition, number = self.condition or Condition(), self.next_run_number
        yoked = self._yoked.get(condition.name)
        return RunSetup(
            self.protocol,
            self.remaining[0],
            self.layout.rate_hz,
            self.layout.labels,
            seed=self.seed,
            session=self.folder.number if self.folder else 1,
            run_number=number,
            run_count=number + len(self.remaining) - 1,
            new_day=self._new_day,
            simulated=self._simulated,
            condition=condition,
            learner=self.learner,
            leadfields=self._leadfields,
            yoked=yoked[self._feedback_runs_done % len(yoked)] if yoked else None,
        )

    def run_done(self, learner: Learner) -> None:
        """Count the next run as done, and keep what it has learnt."""
        self._feedback_runs_done += self.remaining.popleft().kind == "feedback"
        self.learner, self._new_day = learner, False

    def put_back(self, setup: RunSetup, discard: bool) -> None:
        """Make a run the next one again. `discard` forgets what was learnt from it."""
        self.remaining.appendleft(setup.run)
        self._feedback_runs_done -= setup.run.kind == "feedback"
        if discard:
            self.trainer.forget_run(setup.session, setup.run_number)
            self.learner, self._new_day = setup.learner, setup.new_day

    def insist_on_calibration(self) -> bool:
        """Put a calibration run first if feedback is next and no model can be fitted."""
        feedback_is_next = bool(self.remaining) and self.remaining[0].kind == "feedback"
        if not feedback_is_next or self.learner.model or self.trainer.can_fit():
            return False
        self.remaining.appendleft(next(r for r in self.protocol.runs if r.kind == "calibration"))
        return True

    def save(self) -> None:
        """Write the state from which the session resumes."""
        if self.folder:
            checkpoint = Checkpoint(
                self.protocol,
                self.seed,
                self.layout.labels,
                self._simulated,
                self._new_day,
                tuple(self.remaining),
                self._feedback_runs_done,
                self.learner,
                self.trainer.to_arrays(),
            )
            save_checkpoint(self.folder, checkpoint)

    def _take_up(self, start: Start) -> None:
        found = (resumable if start == "resume" else continuable)(self._out, self.participant)
        if found is None:
            lacking = "unfinished session" if start == "resume" else "session with a model"
            raise InputError(
                f"{self.participant} has no {lacking} in {self._out}. Check the ID and the "
                "folder, or start a new session."
            )
        folder, saved = found
        if saved.simulated != self._simulated:
            raise InputError(
                f"Of {folder.path} and this stream, one is simulated and the other is not. "
                "Start a new session."
            )
        self._saved, self.learner = saved, saved.learner
        if start == "resume":
            self.folder, self.protocol, self.seed = folder, saved.protocol, saved.seed
            self.remaining, self._new_day = deque(saved.remaining), saved.new_day
            self._feedback_runs_done = saved.feedback_runs_done
        else:
            self._continue_from(saved, folder)

    def _continue_from(self, saved: Checkpoint, folder: SessionFolder) -> None:
        old, new = _model_settings(saved.protocol), _model_settings(self.protocol)
        if changed := [key for key in old if old[key] != new[key]]:
            raise ProtocolError(
                f"The model in {folder.path} was made with the protocol '{saved.protocol.name}', "
                f"which differs in {', '.join(changed)}. Use that protocol, or calibrate anew."
            )
        # A threshold is only meaningful for the very feature that it was measured on.
        same = {n for n, f in self.protocol.features.items() if saved.protocol.features.get(n) == f}
        thresholds = {k: v for k, v in saved.learner.thresholds_uv2.items() if k in same}
        self.learner = replace(saved.learner, thresholds_uv2=thresholds)
        self.remaining = deque(_runs_of_a_later_day(self.protocol, bool(thresholds)))
        self._new_day = True


def _model_settings(protocol: Protocol) -> dict[str, object]:
    decoder, signal = protocol.decoder, protocol.signal
    return {
        "classes": protocol.class_names,
        "decoder": (decoder.name, decoder.channels, decoder.band_hz, decoder.model_options),
        "signal": (signal.band_hz, signal.filter_order, signal.window_s),
        "coach.channels": protocol.coach.channels,
    }


def _runs_of_a_later_day(protocol: Protocol, has_thresholds: bool) -> list[Run]:
    """No calibration; and a run that only set a threshold becomes like the one after it."""
    runs = [run for run in protocol.schedule if run.kind != "calibration"]
    later = [run for run in runs if run.kind == "feedback" and not run.sets_threshold]
    if not any(run.kind == "feedback" for run in runs):
        raise ProtocolError(f"'{protocol.name}' has no feedback run to continue with. Add one.")
    return [later[0] if run.sets_threshold and has_thresholds and later else run for run in runs]
