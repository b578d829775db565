"""Sessions and evaluations with no calibration."""

import contextlib

import numpy as np
import pytest

from acquisition.simulator import SimulatedParticipant
from analysis.runs.evaluation import evaluate
from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from processing.decoders.anatomical import own_share
from protocols.definition.loading import amended
from tests.analysis.runs.cued_files import HANDS, cued_raw
from tests.app.runtime.test_yoking import REAL, YOKED, feedback, study, take_part
from tests.app.sessions import do, fly, open_session, run_until, tiny_participant, tiny_quick


def trials_with_a_bar(done):
    table = open_run(done.path).updates()
    return sorted(set(table["trial"][np.isfinite(table["bar_length"])].astype(int).tolist()))


def kinds(session):
    return [done.setup.run.kind for done in session.status.done]


def test_it_replays_exactly_after_a_crash_a_pause_a_repeat_and_a_new_day(tmp_path):
    protocol = tiny_quick(trials=5, runs=2, language="fr")
    with contextlib.closing(open_session(tmp_path, protocol)) as crashed:
        assert crashed.monitor.scene.opening
        crashed.source.prompts[1, 6, "cue"] = lambda: 1 / 0
        assert do(crashed, "start_run").error
    session = open_session(tmp_path, protocol, start="resume")
    assert session.monitor.scene.opening
    run_until(session, 2, lambda: (session.command("pause"), session.command("resume")))
    assert not session.monitor.scene.opening
    do(session, "repeat_run")
    first, repeated, last = fly(session).status.done
    # The pause voided the second trial, so it took four to hear three.
    assert trials_with_a_bar(first) == list(range(5, 12))
    assert [trial.trial for trial in first.outcome.scored] == list(range(5, 12))
    assert trials_with_a_bar(repeated) == trials_with_a_bar(last) == list(range(1, 11))
    later = fly(open_session(tmp_path, protocol, start="continue"))
    assert kinds(later) == ["feedback"] * 2
    assert later.state.learnt.model["trials_heard"] > 40
    assert later.state.learnt.model["blend"][1] > 0
    files = sorted(tmp_path.rglob("*.xdf"))
    assert len(files) == 6
    assert all(verify(open_run(file)).identical for file in files)


def test_a_run_that_is_stopped_before_its_feedback_leaves_the_next_to_open(tmp_path):
    session = open_session(tmp_path, tiny_quick(trials=3, runs=2))
    run_until(session, 3, lambda: session.command("stop"))
    assert trials_with_a_bar(fly(session).status.done[1]) == [4, 5, 6]


@pytest.mark.parametrize(
    ("classes", "labels", "reason"),
    [
        (["left", "subtraction"], ("C3", "Cz", "C4", "Fz"), "not “subtraction”"),
        (["left", "right"], ("Fz", "Cz", "Pz", "Oz"), "beside C3"),
    ],
)
def test_where_anatomy_is_no_guide_it_says_so_and_calibrates(tmp_path, classes, labels, reason):
    protocol = tiny_quick(classes=[{"name": name} for name in classes])
    session = open_session(tmp_path, protocol, simulated=tiny_participant(labels=labels))
    assert not session.monitor.scene.opening
    assert sum(reason in notice for notice in session.monitor.notices) == 1
    assert kinds(fly(session)) == ["calibration", "feedback"]
    runs = [open_run(done.path) for done in session.status.done]
    assert [run.status.planned for run in runs] == [1, 2]
    assert verify(runs[1]).identical and len(runs[1].outcome.scored) == 4
    head = tiny_participant(labels=labels)
    assert kinds(fly(open_session(tmp_path, protocol, "P01", head, start="continue"))) == [
        "feedback"
    ]


def test_sham_and_yoked_feedback_begin_with_the_real_one(tmp_path):
    sham = {"name": "sham", "feedback": "sham"}
    design = study(REAL, YOKED, sham, order=["real", "placebo", "sham"]).study
    protocol = amended(tiny_quick(trials=3), study=design.model_dump())
    real, yoked, pretend = (take_part(tmp_path, protocol, name) for name in "ABC")
    assert feedback(yoked) == feedback(real) != feedback(pretend)
    for session in (real, yoked, pretend):
        assert trials_with_a_bar(session.status.done[0]) == [4, 5, 6]


class Mirrored(SimulatedParticipant):
    """Someone about whom anatomy is exactly wrong."""

    def imagine(self, task):
        super().imagine({"left": "right", "right": "left"}.get(task, task))


def test_the_persons_own_model_takes_over_where_anatomy_is_wrong(tmp_path):
    protocol = tiny_quick(
        trials=12,
        timing={"feedback_s": 1.5, "end_s": 3.0},
        signal={"window_s": 1.0, "step_s": 0.5, "imagery_s": (1.0, 2.5)},
    )
    head = Mirrored(labels=("C3", "CP3", "Cz", "C4", "CP4"), rate_hz=160.0, skill=1.0)
    session = fly(open_session(tmp_path, protocol, simulated=head))
    right = [trial.predicted == trial.cue for trial in session.status.done[0].outcome.scored]
    assert sum(right[:5]) <= 1 and sum(right[-10:]) >= 8
    # Anatomy's record outlives each refit, and is why it has lost its say.
    model = session.state.learnt.model
    assert len(model["record"]) == model["trials_heard"] > 20 and own_share(model) > 0.9
    weights = model["blend"] * (model["anatomy_scale"], model["own_scale"])
    assert weights == pytest.approx((1 - own_share(model), own_share(model)))


class LosesC3(SimulatedParticipant):
    given = 0

    def generate(self, samples):
        eeg = super().generate(samples)
        self.given += samples
        if self.given > 7 * self.rate_hz:
            eeg[:, self.labels.index("C3")] = 0
        return eeg


def test_an_electrode_that_dies_in_the_first_trials_is_left_out(tmp_path):
    head = LosesC3(labels=("C3", "CP3", "Cz", "C4", "CP4"), rate_hz=160.0, skill=1.0)
    session = fly(open_session(tmp_path, tiny_quick(trials=10), simulated=head))
    run = open_run(session.status.done[0].path)
    assert run.outcome.electrodes.faults == {"C3": "dead"}
    assert len(run.outcome.scored) == 17 and run.outcome.trials[-1].left_out == ("C3",)
    assert session.state.learnt.model["unused"].tolist() == [0]
    assert verify(run).identical


def test_evaluate_scores_a_lone_file_from_its_fourth_trial():
    (run,) = evaluate(cued_raw(), protocol="quick", events=HANDS).runs
    assert run.kind == "feedback"
    assert [trial.trial for trial in run.outcome.scored] == list(range(4, 13))
    assert run.outcome.window_accuracy > 0.7


def test_evaluate_calibrates_on_unnamed_channels_and_says_why():
    raws = [cued_raw(run, trials=4) for run in (0, 1)]
    for raw in raws:
        raw.rename_channels({name: f"Ch{n}" for n, name in enumerate(raw.ch_names, 1)})
    first, second = evaluate(raws, protocol="quick", events=HANDS).runs
    assert (first.kind, len(second.outcome.scored)) == ("calibration", 4)
    assert any("So a calibration comes first" in notice for notice in first.notices)
