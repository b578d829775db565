"""A later day: its condition, its channels, its runs, and what a yoked participant is given."""

import contextlib
import errno
import shutil
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

from analysis.export.bids import BidsWriter
from analysis.report import measure
from analysis.report.sections.summary import summary
from analysis.runs.evaluation import evaluate
from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from app.runtime.demo import Demo
from app.runtime.starts import ConditionError, Plan, Request, likely_start, plan_start
from app.runtime.storage.assignments import ASSIGNMENTS, read_assignments
from app.runtime.storage.conditions import Enrolment
from app.runtime.storage.history import look_up_history, read_history
from app.runtime.storage.locks import lock_participant, who_records
from app.runtime.storage.yoking import donor_runs
from protocols.definition.loading import amended
from protocols.errors import ProtocolError
from tests.app.caps import LARGE_CAP, SMALL_CAP, Capped, Wired
from tests.app.sessions import (
    assign,
    do,
    open_session,
    run_session,
    tiny,
    tiny_quick,
    tiny_screening,
)

CALIBRATION = {"kind": "calibration", "trials_per_class": 2}
FEEDBACK = {"kind": "feedback", "trials_per_class": 2, "bar": "two-sided"}
ARMS = [{"name": "a", "feedback": "sham"}, {"name": "b", "feedback": "sham"}]
PLAIN = amended(tiny(name="plain"), runs=[CALIBRATION, FEEDBACK])
TRIAL = amended(PLAIN, name="trial", study={"conditions": ARMS, "blind": True})


def day(out, protocol, head=None, participant="P01", **plan):
    return run_session(out, protocol, participant, head or Capped(), **plan)


def planned(out, *request, **more):
    return plan_start(read_history(out, "P01", simulated=True), Request(*request, **more))


def exported(session, root, change=lambda run: run):
    """The last run's channels.tsv."""
    BidsWriter(root, ["P01"]).add(change(open_run(session.status.done[-1].path)))
    table = pd.read_csv(next(root.rglob("*channels.tsv")), sep="\t", index_col="name")
    return table["status"].to_dict()


@pytest.fixture(scope="module")
def first_day(tmp_path_factory):
    day(out := tmp_path_factory.mktemp("study"), TRIAL, trials=3)
    return out


@pytest.fixture
def study(first_day, tmp_path):
    return shutil.copytree(first_day, tmp_path / "out")


@pytest.mark.parametrize("start", ["new", "continue"])
def test_the_study_follows_as_written_and_no_other_protocol_is_taken_unasked(first_day, start):
    ahead = planned(first_day, start)
    assert ahead.checkpoint.protocol == TRIAL and "keeps their condition" in ahead.summary
    for arms in ([{"name": "a"}, ARMS[1]], [ARMS[0], {"name": "b"}], ARMS[:1], ARMS[1:]):
        with pytest.raises(ConditionError, match="have been edited"):
            planned(first_day, start, amended(TRIAL, study={"conditions": arms}))
    for other in (PLAIN, amended(PLAIN, name="trial"), amended(TRIAL, name="other")):
        with pytest.raises(ConditionError, match="is in the study 'trial'"):
            planned(first_day, start, other)


def test_either_the_list_or_the_sessions_are_enough_to_keep_a_condition(study):
    (given,) = read_assignments(study)
    (study / ASSIGNMENTS).unlink()
    reseeded = next(
        it
        for it in (amended(TRIAL, study={"seed": seed}) for seed in range(9))
        if assign(study / str(it.study.seed), it, "P02", simulated=True).name != given.condition
    )
    assert assign(study, reseeded, "P01", simulated=True).name == given.condition
    shutil.rmtree(study / "sub-P01")
    with pytest.raises(ConditionError):
        planned(study, "new", PLAIN)
    assert not planned(study, "new", TRIAL).study_change


def test_a_day_that_an_earlier_release_ran_outside_the_study_does_not_end_it(study, tmp_path):
    stray = day(tmp_path / "apart", PLAIN).state.folder.path
    shutil.copytree(stray, study / "sub-P01" / "ses-2")
    assert planned(study, "continue").checkpoint.protocol == TRIAL


def test_a_new_assignment_and_leaving_are_in_the_report_which_stays_blind(study):
    day(study, TRIAL, start="continue", study_order="reassign")
    assert [it.place for it in read_assignments(study)] == [2]
    left = day(study, TRIAL, start="continue", study_order="leave_study")
    assert left.state.condition.feedback == "real"
    assert not planned(study, "continue").checkpoint.protocol.study.conditions
    assert planned(study, "continue", TRIAL).study_change == ("rejoin_study", "trial")
    for file in study.rglob("*ses-1_run*"):  # Only for speed.
        file.unlink()
    text = " ".join(summary(measure(study / "sub-P01", jobs=1)))
    assert "From session 2 on, P01 has a newly assigned condition in the study 'trial'" in text
    assert "From session 3 on, P01 has real feedback, and has left the study 'trial'" in text
    assert "sham" not in text and "was not real" not in text


def test_no_one_loses_their_condition_by_starting_in_another_default_folder(
    first_day, tmp_path, monkeypatch
):
    folders = [first_day.resolve(), tmp_path.resolve()]
    monkeypatch.setattr("app.runtime.storage.default_folders.default_folders", lambda: folders)
    history = look_up_history(tmp_path, "P01", simulated=True)
    for protocol in (None, TRIAL):
        with pytest.raises(ConditionError, match="Give that folder with --out"):
            plan_start(history, Request("new", protocol))
    assert "joins" in plan_start(history, Request("new", amended(TRIAL, name="other"))).summary


def test_a_demo_is_not_held_to_an_earlier_demos_study(study):
    with contextlib.ExitStack() as resources:
        demo = Demo(Plan(PLAIN, "P01", study), Capped(), 1, resources)
        demo.session.close()
    assert demo.session.protocol == PLAIN


@pytest.mark.parametrize("protocol", [tiny(decoder={"name": "adaptive"}), tiny_quick(trials=3)])
def test_a_mended_electrode_and_a_larger_cap_come_into_the_decoder(tmp_path, protocol):
    protocol = amended(protocol, decoder={"follow_tasks": False})
    day(tmp_path, protocol, Capped((*SMALL_CAP, "CP3"), flat=["CP3"]))
    second = day(tmp_path, protocol, Capped(LARGE_CAP), start="continue", trials=5)
    assert "Taken into use from today: CP3, CP4" in " ".join(second.monitor.notices)
    run = open_run(second.status.done[0].path)
    assert run.setup.learnt.model["unused"].tolist() == [4, 5] and verify(run).identical
    model = second.state.learnt.model
    assert "unused" not in model and np.abs(model["directions"][..., 4:]).max(axis=(0, 1)).all()
    assert ("blend" in model) == protocol.skips_calibration
    third = day(tmp_path, protocol, start="continue")
    assert third.state.layout.labels == SMALL_CAP and third.status.done[0].outcome.scored
    files = [it.status.done[0].path for it in (second, third)]
    assert evaluate(files).runs[-1].setup.labels == SMALL_CAP


def test_a_cap_that_grows_to_cover_the_motor_strip_is_decoded_there_and_may_shrink_again(tmp_path):
    protocol, small = tiny(decoder={"name": "adaptive"}), ("Fz", "C3", "C4", "Pz", "O1", "O2")
    motor = ("C3", "C4", "FC3", "FCz", "FC4", "Cz", "CP3", "CPz", "CP4")
    day(tmp_path, protocol, Capped(small))
    for cap, decoded in (((*small, *motor[2:]), motor), (small, small)):
        later = day(tmp_path, protocol, Capped(cap), start="continue")
        assert later.state.trainer.decoder.labels == decoded
        assert later.status.done[0].outcome.scored


def test_channels_that_a_decoder_cannot_take_in_are_named_and_exported(tmp_path):
    first = day(out := tmp_path / "out", PLAIN, Capped(flat=["C3"]))
    assert exported(first, tmp_path / "1") == {**dict.fromkeys(SMALL_CAP, "good"), "C3": "bad"}
    second = day(out, PLAIN, Capped(LARGE_CAP, flat=["Cz"]), start="continue", trials=4)
    assert "not used: CP3, C3, CP4" in " ".join(second.monitor.notices)
    statuses = {**dict.fromkeys(LARGE_CAP, "good"), "Cz": "bad"}
    assert exported(second, tmp_path / "2") == statuses

    def as_released(run):
        del run.log.about["layout"]["spare"]
        return replace(run, layout=replace(run.layout, spare=()))

    assert exported(second, tmp_path / "3", as_released) == statuses
    (read_back,) = evaluate(next((tmp_path / "2").rglob("*.vhdr"))).runs
    assert read_back.setup.labels == second.state.layout.labels


def test_an_electrode_that_gives_nothing_is_bad_in_the_shortest_run_and_when_spare(tmp_path):
    day(out := tmp_path / "out", PLAIN)
    cap = Capped(LARGE_CAP, flat=["Cz"])
    plan = {"simulated": cap, "start": "continue", "trials": 1}
    with contextlib.closing(open_session(out, PLAIN, **plan)) as second:
        cap.flat = ["Cz", "CP3"]
        do(second, "start_run")
    bad = [label for label, it in exported(second, tmp_path / "bids").items() if it == "bad"]
    assert bad == ["CP3", "Cz"]


def test_triggers_and_other_sensors_are_exported_and_change_no_result(tmp_path):
    files = [it.path for it in day(tmp_path / "out", PLAIN, Wired()).status.done]
    writer = BidsWriter(root := tmp_path / "bids", ["P01"])
    for run in map(open_run, files):
        writer.add(run)
    assert writer.finish()[0].startswith("2 channel(s) that count samples")
    table = pd.read_csv(max(root.rglob("*channels.tsv")), sep="\t", keep_default_na=False)
    assert table[["name", "type", "units"]].to_numpy()[4:].tolist() == [
        ["TRIGGER", "TRIG", "n/a"],
        ["ECG", "ECG", "µV"],
        ["EMG1", "EMG", "µV"],
        ["AccX", "MISC", "n/a"],
    ]
    copies = sorted(root.rglob("*.vhdr"))
    values = mne.io.read_raw(copies[-1], verbose="error").get_data()[4:].T * [1, 1e6, 1e6, 1]
    np.testing.assert_allclose(values, run.recording.raw[:, 4:8], rtol=1e-6)
    ours, theirs = (evaluate(it).runs[-1] for it in (files, copies))
    assert theirs.setup.labels == SMALL_CAP and theirs.setup.cues == ours.setup.cues
    np.testing.assert_allclose(*([*it.updates().values()] for it in (ours, theirs)), atol=1e-3)


def test_a_screening_is_never_skipped_and_an_abandoned_one_hides_no_model(tmp_path):
    screening = tiny_screening(trials=2)
    day(tmp_path, trained := tiny(decoder={"name": "adaptive"}))
    history = read_history(tmp_path, "P01", simulated=True)
    assert [likely_start(history, it) for it in (None, screening)] == ["continue", "new"]
    with pytest.raises(ProtocolError, match="begins with a screening"):
        planned(tmp_path, "continue", screening)
    with contextlib.closing(open_session(tmp_path, screening)) as abandoned:
        do(abandoned, "start_run", "finish")
    sources = [planned(tmp_path, "continue", it).taken_from for it in (None, trained, screening)]
    assert [folder.number for folder in sources] == [1, 1, 2]


@pytest.mark.parametrize(
    ("difference", "is_kept"),
    [
        ({}, False),
        ({"trials_per_class": 1}, True),
        ({"panel": True}, True),
        ({"bar": "none"}, True),
    ],
)
def test_a_run_that_sets_the_threshold_gains_nothing_but_the_sound(first_day, difference, is_kept):
    history = read_history(first_day, "P01", simulated=True)
    history.trained.state.learnt.thresholds_uv2["muscle"] = np.array(1.0)
    runs = [FEEDBACK | {"sets_threshold": True} | difference, FEEDBACK | {"relax_sound": True}]
    protocol = amended(TRIAL, runs=runs)
    ahead = plan_start(history, Request("continue", protocol)).checkpoint.remaining
    assert [it.run for it in ahead] == [protocol.runs[not is_kept], protocol.runs[1]]


def test_the_advice_on_a_protocol_of_only_practice_can_be_followed(tmp_path):
    practice = amended(PLAIN, runs=[{"kind": "practice", "duration_s": 1}])
    with pytest.raises(ProtocolError, match="first record a session"):
        planned(tmp_path, "new", practice)
    day(tmp_path, PLAIN)
    with pytest.raises(ProtocolError, match="--continue"):
        planned(tmp_path, "new", practice)
    (run,) = day(tmp_path, practice, start="continue").status.done
    assert run.outcome.completed


def yoked_to(donor):
    arm = {"name": "copy", "feedback": "yoked", "yoked_to": str(donor.state.folder.path)}
    return {"conditions": [arm]}


def test_no_one_is_yoked_to_a_donor_who_is_shown_nothing(tmp_path):
    silent = amended(PLAIN, runs=[CALIBRATION, FEEDBACK | {"bar": "none"}])
    donor = day(tmp_path / "donor", silent)
    with pytest.raises(ProtocolError, match="with a bar or an output sound"):
        open_session(tmp_path / "out", amended(PLAIN, study=yoked_to(donor)))
    arms = [{"name": "heard", "bar": False}, {"name": "copy", "feedback": "yoked"}]
    with pytest.raises(ProtocolError, match="no feedback to pass on"):
        open_session(tmp_path / "out", amended(PLAIN, study={"conditions": arms}))
    runs = [CALIBRATION, FEEDBACK | {"output_sound": True}]
    heard = day(tmp_path / "heard", amended(PLAIN, runs=runs, study={"conditions": arms[:1]}))
    assert next(donor_runs(heard.state.folder.path)).traces[..., 1].any()


def test_a_positive_only_ball_gives_the_yoked_their_donors_hits_and_chance_bound(tmp_path):
    runs = [CALIBRATION, FEEDBACK | {"bar": "positive-only", "trials_per_class": 6}]
    ball = {"name": "target", "ball_memory_s": 0.25, "goal_at": 0.05}
    protocol = amended(PLAIN, runs=runs, display=ball)
    donor = day(tmp_path, protocol, Capped(kind="no-control"))
    yoked = day(tmp_path, amended(protocol, study=yoked_to(donor)), participant="P02", seed=2)
    ends = [
        [goal and goal == cue for cue, goal in it.status.done[-1].outcome.landings]
        for it in (donor, yoked)
    ]
    assert ends[0] == ends[1] and False in ends[0]
    assert yoked.monitor.scene.day == donor.monitor.scene.day


def test_a_donor_with_more_tasks_is_wrong_as_often_for_the_yoked(tmp_path):
    three = amended(PLAIN, classes=[*PLAIN.classes, {"name": "feet", "direction": "down"}])
    donor = day(tmp_path, three, Capped(kind="no-control"))
    enrolment = Enrolment(tmp_path, amended(PLAIN, study=yoked_to(donor)), "P02", simulated=True)
    enrolment.enrol()
    away = next(donor_runs(donor.state.folder.path)).traces[..., 0]
    assert (away == 2).any() and (enrolment.yoked_run(0).traces[..., 0] == (away > 0)).all()


def test_where_the_disk_has_no_locks_a_crash_leaves_no_one_locked(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    never_released = lock_participant(tmp_path, "P01")
    assert "Nothing can be locked" in never_released.problem
    assert who_records(tmp_path, "P01") is None
    assert lock_participant(tmp_path, "P01").problem
