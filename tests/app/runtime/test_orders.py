"""Any sequence of orders, crashes and resumes leaves the model, console and report in agreement."""

import shutil
import tempfile
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from analysis.report import measure
from processing.decoders.training import train
from protocols.definition.loading import amended
from tests.app.sessions import do, open_session, run_until, tiny, wait_for

TRIALS = 6
ENDINGS = (
    *("complete", "skip", "complete", "stop", "restart"),
    *("close", "crash", "crash in the fit", "finish"),
)
FEEDBACK = {"kind": "feedback", "bar": "two-sided", "trials_per_class": TRIALS // 2}
CALIBRATION = {"kind": "calibration", "trials_per_class": TRIALS // 2}


@dataclass
class Attempt:
    """A run as the experimenter knows it. `trials` is how many of them the decoder may use."""

    kind: str
    place: int
    trials: int
    stopped: bool
    discarded: bool = False


class Experimenter(RuleBasedStateMachine):
    """A crash is a copy of the folder as it is at that instant, in which the session resumes."""

    def __init__(self):
        super().__init__()
        self.scratch, self.patch = tempfile.TemporaryDirectory(), pytest.MonkeyPatch()
        self.patch.setattr("protocols.engine.trainer.train", self.train_and_sign)
        self.out, self.crashed, self.crash_in_fit = Path(self.scratch.name) / "out", None, False
        self.session, self.runs, self.notes, self.shown = None, {}, [], {}

    def train_and_sign(self, decoder, trials):
        if self.crash_in_fit:
            self.crash_in_fit = False
            self.crash()
        return {**train(decoder, trials), "fitted_on": np.array([trial.run for trial in trials])}

    @initialize(calibrations=st.integers(1, 2), refits=st.booleans())
    def begin(self, calibrations, refits):
        runs = [{**CALIBRATION, "repeat": calibrations}, {**FEEDBACK, "repeat": 3}]
        decoder = {"refit_any": refits, "refit_every": 100, "refit_when_stale": False}
        self.protocol, self.refits = amended(tiny(), runs=runs, decoder=decoder), refits
        self.kinds = [run.kind for run in self.protocol.schedule]
        self.places = list(range(1, len(self.kinds) + 1))
        self.session = open_session(self.out, self.protocol)

    @property
    def status(self):
        return self.session.status

    def crash(self):
        copy = self.out.with_name(f"{self.out.name}x")
        unreadable = shutil.ignore_patterns("*.lock")  # On Windows, for as long as it is held.
        self.crashed = shutil.copytree(self.out, copy, ignore=unreadable)

    def crash_in_run(self, after_a_write):
        if after_a_write:
            wait_for(lambda: self.session.live.recorder.samples_written)
        self.crash()
        self.session.command("stop")

    def close_in_run(self):
        self.session._closing = True  # `close` would wait for the thread that calls this.
        self.session.command("stop")

    def resume(self):
        self.session.close()
        self.out, self.crashed = self.crashed or self.out, None
        self.session = open_session(self.out, self.protocol, start="resume")

    def expect_calibration_if_needed(self):
        if len(self.status.remaining) > len(self.places):
            assert not self.session.state.learnt.model
            self.places.insert(0, self.kinds.count("calibration"))

    @rule(data=st.data(), note=st.booleans())
    def give_an_order(self, data, note):
        """One rule, so that no step is spent on an order that does not fit the stage."""
        if note:
            self.note()
        status = self.status
        orders = ["record_more"] * 3 if status.stage == "review" else []
        orders += ["repeat"] * 2 if status.can_repeat else []
        orders += ["run"] * 3 if status.remaining else []
        if status.remaining and self.runs:
            orders += ["resume", "crash", *(["skip"] if status.stage == "ready" else [])]
        order = data.draw(st.sampled_from(orders)) if orders else None
        if order in ("record_more", "repeat", "skip"):
            getattr(self, order)()
        if order in ("record_more", "run"):
            ending, trial = data.draw(st.sampled_from(ENDINGS)), data.draw(st.sampled_from([6, 2]))
            self.run(ending, trial, wait=data.draw(st.booleans()))
        elif order in ("resume", "crash"):
            self.leave_and_resume(order == "crash")

    def run(self, ending, trial, wait):
        session, place = self.session, self.places[0]
        do(session, "accept_model")
        kind, number = self.kinds[place - 1], self.status.run_number
        interruption = {
            "stop": partial(session.command, "stop"),
            "restart": session.repeat_run,
            "skip": session.skip_run,
            "finish": session.finish,
            "close": self.close_in_run,
            "crash": partial(self.crash_in_run, wait),
        }.get(ending)
        self.crash_in_fit = ending == "crash in the fit"
        run_until(session, trial, interruption)
        self.crash_in_fit = False
        run = Attempt(kind, place, trial - 1 if interruption else TRIALS, bool(interruption))
        self.runs[number] = run
        # A calibration is saved before its fit, and a feedback run after.
        is_lost = ending in ("close", "crash") or bool(self.crashed and kind == "feedback")
        if is_lost or (ending, kind) == ("restart", "calibration"):
            run.trials, run.discarded = 0, kind == "calibration"
        if ending == "finish":
            self.places = []
        elif not is_lost and ending != "restart":
            self.places.pop(0)
        if is_lost or self.crashed:
            self.resume()
        self.expect_calibration_if_needed()

    def record_more(self):
        self.places.insert(0, self.runs[max(self.runs)].place)
        do(self.session, "record_more")

    def repeat(self):
        last = self.runs[max(self.runs)]
        self.places.insert(0, last.place)
        same = [n for n, run in self.runs.items() if run.place == last.place and not run.discarded]
        assert self.status.calibration_runs == (tuple(same) if last.kind == "calibration" else ())
        for number in self.status.calibration_runs:
            self.runs[number].trials, self.runs[number].discarded = 0, True
        do(self.session, "repeat_run")

    def skip(self):
        self.places.pop(0)
        do(self.session, "skip_run")
        self.expect_calibration_if_needed()

    def leave_and_resume(self, crash):
        if crash:
            self.crash()
        self.resume()
        self.expect_calibration_if_needed()

    def note(self):
        if self.runs:
            self.session.note("coughed")
            self.notes.append("coughed")

    @invariant()
    def the_console_shows_the_plan_and_what_became_of_each_run(self):
        assert [run.kind for run in self.status.remaining] == [
            self.kinds[place - 1] for place in self.places
        ]
        for done in self.status.done:
            number = done.setup.run_number
            run, status = self.runs[number], self.status.run_statuses[number]
            assert (status.stopped, status.discarded) == (run.stopped, run.discarded)
            self.shown[number] = done.outcome

    @invariant()
    def the_model_holds_exactly_the_trials_that_are_kept(self):
        state = self.session.state
        held = Counter(state.trainer.to_arrays()["facts"][:, 2].tolist())
        assert held == {number: run.trials for number, run in self.runs.items() if run.trials}
        usable = [trial.run for trial in state.trainer.trials()]
        if not self.refits:
            usable = [number for number in usable if self.runs[number].kind == "calibration"]
        if state.trainer.can_fit():
            assert state.learnt.model["fitted_on"].tolist() == usable
        else:
            assert not state.learnt.model
        if review := self.status.review:
            assert review.trials == len(usable)

    def check_the_report(self):
        (session,) = measure(self.session.state.folder.path, jobs=1).sessions
        assert session.notes == self.notes
        rows = {run.row["run"]: run.row for run in session.runs}
        assert rows.keys() >= self.shown.keys()
        counting = Counter()
        for number, row in rows.items():
            run = self.runs[number]
            assert (row["planned_run"], row["discarded"]) == (run.place, run.discarded)
            if run.kind == "feedback":
                assert row["feedback_run"] == self.kinds[: run.place].count("feedback")
                counting[run.place] += not row["repeated"]
            if outcome := self.shown.get(number):
                assert (row["stopped"], row["trials"]) == (run.stopped, len(outcome.trials))
                assert row["trial_accuracy"] == outcome.trial_accuracy
        assert set(counting.values()) <= {1}
        for number, status in self.status.run_statuses.items():
            assert rows[number].items() >= status.columns().items()

    def teardown(self):
        try:
            if self.session:
                self.session.close()
                if self.shown:
                    self.check_the_report()
        finally:
            self.patch.undo()
            self.scratch.cleanup()


TestExperimenter = Experimenter.TestCase
# Shrinking would record hundreds of sessions.
TestExperimenter.settings = settings(
    max_examples=10, stateful_step_count=8, phases=[Phase.generate]
)


@pytest.mark.parametrize(
    "story",
    [
        "complete, record_more, crash, complete, repeat, complete, complete",
        "complete, record_more, restart, skip the rest, finish",
        "complete, record_more, crash in the fit, complete, skip, repeat, close, complete",
    ],
)
def test_stories_that_chance_seldom_tells(story):
    experimenter = Experimenter()
    try:
        experimenter.begin(calibrations=1, refits=False)
        for step in story.split(", "):
            if step in ("record_more", "repeat", "skip"):
                getattr(experimenter, step)()
            else:
                experimenter.run(step.removesuffix(" the rest"), trial=TRIALS, wait=True)
            experimenter.the_console_shows_the_plan_and_what_became_of_each_run()
            experimenter.the_model_holds_exactly_the_trials_that_are_kept()
    finally:
        experimenter.teardown()
