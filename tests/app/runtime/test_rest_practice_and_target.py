"""Sessions with rest, practice and the ball, from the first run to the report and the next day."""

import json
import math
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pandas as pd
import pytest

from analysis.export.events import run_events
from analysis.runs.blinding import Blinding
from analysis.runs.day_summary import summarise_day
from analysis.runs.evaluation import evaluate
from analysis.runs.progress import progress_over
from analysis.runs.run_file import open_run
from analysis.runs.tables import trial_rows
from analysis.runs.verification import verify
from analysis.spectral.rest import measure_rest
from protocols.definition.loading import amended
from protocols.errors import ProtocolError
from protocols.messages.periods import stretches
from tests.app.commands import call
from tests.app.sessions import do, open_session, run_session, tiny, tiny_participant

REST = {"kind": "rest", "duration_s": 16}
PRACTICE = {"kind": "practice", "duration_s": 4}
CALIBRATION = {"kind": "calibration", "trials_per_class": 3}
FEEDBACK = {"kind": "feedback", "trials_per_class": 4, "bar": "two-sided"}


def protocol_of(*runs, **changes):
    return amended(tiny(display={"name": "target", "ball_memory_s": 0.25}), runs=runs, **changes)


def study(feedback, **settings):
    return {"conditions": [{"name": "arm", "feedback": feedback}], **settings}


def pause_at(session, run, trial, phase):
    prompts = session.source.prompts
    prompts[run, trial, phase] = lambda: session.command("pause")
    prompts[run, trial, "paused"] = lambda: session.command("resume")


def files_of(session):
    return sorted(session.state.folder.path.glob("*.xdf"))


def assert_same(learnt, other):
    np.testing.assert_equal(learnt.to_arrays(), other.to_arrays())


@pytest.fixture(scope="module", params=["en", "fr"])
def session(request, tmp_path_factory):
    """Each new kind of run is paused once."""
    protocol = protocol_of(REST, CALIBRATION, PRACTICE, FEEDBACK, language=request.param)
    session = open_session(tmp_path_factory.mktemp("out"), protocol)
    for moment in ((1, 0, "eyes_closed"), (3, 0, "practice"), (4, 2, "feedback")):
        pause_at(session, *moment)
    do(session, "start_run", "start_run", "accept_model", "start_run", "start_run", "finish")
    session.close()
    assert session.status.error is None and not session.source.prompts
    return session


def test_every_run_replays_exactly(session):
    runs = [open_run(file) for file in files_of(session)]
    assert [run.kind for run in runs] == ["rest", "calibration", "practice", "feedback"]
    assert all(run.outcome.completed and verify(run).identical for run in runs)
    assert len(runs[3].outcome.landings) == 8


def test_a_pause_takes_no_time_from_rest_and_the_export_has_its_periods(session):
    rest = open_run(files_of(session)[0])
    found = stretches(rest.outcome.marks, rest.samples)
    assert [it.name for it in found if it.name == "eyes_open"] == ["eyes_open"]
    for name in ("eyes_open", "eyes_closed"):
        exported = sum(event.samples for event in run_events(rest) if event.text == name)
        assert exported / rest.setup.rate_hz == pytest.approx(16, abs=0.25)


def test_practice_gives_feedback_and_nothing_is_learnt_or_scored(session):
    rest, calibration, practice, feedback = map(open_run, files_of(session))
    assert not rest.outcome.trials and not practice.outcome.trials
    assert np.isfinite(practice.updates()["bar_length"]).sum() >= 15
    assert np.isnan(rest.updates()["bar_length"]).all()
    assert_same(rest.setup.learnt, calibration.setup.learnt)
    assert_same(practice.setup.learnt, feedback.setup.learnt)


def test_evaluate_passes_over_them_and_gives_the_hits(session, capsys):
    found = evaluate(session.state.folder.path)
    assert [run.kind for run in found.runs] == ["calibration", "feedback"]
    assert "it is a rest run" in found.notices[0] and "it is a practice run" in found.notices[1]
    assert found.to_json()["runs"][1]["hit_trials"] == 8
    code, _, errors = call(capsys, "evaluate", files_of(session)[0])
    assert code == 2 and "is a rest run" in errors


def test_the_report_and_the_export(session, capsys, tmp_path):
    if session.protocol.language != "en":
        pytest.skip("They are the same in every language.")
    folder, page = session.state.folder.path, tmp_path / "report.html"
    code, printed, errors = call(capsys, "report", folder, "--out", page, "--json")
    assert code == 0, errors
    results, text = json.loads(printed), page.read_text("utf-8")
    assert {it["channel"] for it in results["sessions"][0]["rest"]} == {"C3", "C4"}
    assert "Spectrum at rest" in text and "1 rest run and 1 practice run" in text
    hits = session.monitor.scene.day.right
    assert f"ended in the cued goal in {hits} of 8 trials" in text
    assert call(capsys, "export", folder, "--out", tmp_path / "export")[0] == 0
    trials = pd.read_csv(next(tmp_path.rglob("trials.csv")))
    assert trials["hit"].sum() == hits
    people = pd.read_csv(tmp_path / "export/bids/participants.tsv", sep="\t")
    rest = measure_rest(open_run(files_of(session)[0]))
    heights = [it.peak.height_db for it in rest if it.period == "eyes_open" and it.peak]
    assert heights and people["resting_mu_peak_height_db"][0] == pytest.approx(sum(heights) / 2)


def test_the_next_day_begins_with_its_first_trial_and_progress_has_the_runs_that_count(tmp_path):
    protocol = protocol_of(REST | {"duration_s": 1}, CALIBRATION, PRACTICE, FEEDBACK)
    first = run_session(tmp_path, protocol, simulated=tiny_participant())
    second = open_session(tmp_path, protocol, start="continue")
    do(second, "start_run", "start_run", "start_run", "repeat_run", "start_run", "finish")
    second.close()
    assert second.status.done[2].setup.new_day
    folders = [it.state.folder.path for it in (first, second)]
    for day, session in zip(progress_over(folders, True), (first, second), strict=True):
        last = session.status.done[-1].outcome
        assert (day.trials, day.accuracy) == (8, last.trial_accuracy)
        assert day.skill == last.assessment.class_dis
    assert (second.monitor.scene.day.done, second.monitor.scene.day.shown) == (16, 8)
    assert progress_over(folders, simulated=False) == []


@pytest.mark.parametrize("display", ["target", "bar"])
def test_under_sham_nothing_that_the_participant_sees_depends_on_their_eeg(tmp_path, display):
    protocol = protocol_of(
        CALIBRATION, PRACTICE, FEEDBACK, study=study("sham", blind=True), display={"name": display}
    )
    sessions = [
        run_session(tmp_path / str(skill), protocol, simulated=tiny_participant(skill=skill))
        for skill in (0, 1)
    ]
    poor, good = ([open_run(file) for file in files_of(it)[1:]] for it in sessions)
    for one, other in zip(poor, good, strict=True):
        assert np.nanmax(one.updates()["bar_length"]) > 0
        np.testing.assert_equal(one.updates()["bar_length"], other.updates()["bar_length"])
    day = sessions[0].monitor.scene.day
    assert day == sessions[1].monitor.scene.day and day.shown == 8
    assert day.with_ball == (display == "target")
    assert {row["hit"] for row in trial_rows(good[1], Blinding())} == {None}


def test_a_yoked_participant_is_told_what_their_donor_was_under_a_positive_only_bar(tmp_path):
    runs = (CALIBRATION, FEEDBACK | {"bar": "positive-only"})
    protocol = protocol_of(*runs, display={"name": "bar"})
    donor = run_session(tmp_path, protocol, simulated=tiny_participant(kind="no-control"))
    arm = {"name": "arm", "feedback": "yoked", "yoked_to": str(donor.state.folder.path)}
    yoked = run_session(
        tmp_path, amended(protocol, study={"conditions": [arm]}), "P02", tiny_participant()
    )
    assert yoked.monitor.scene.day == donor.monitor.scene.day
    assert donor.monitor.scene.day.right < 8


def most_by_luck(tosses):
    """The number of heads that a fair coin exceeds in at most 5% of tries."""
    ways = accumulate(math.comb(tosses, heads) for heads in range(tosses + 1))
    return next(heads for heads, up_to in enumerate(ways) if up_to >= 0.95 * 2**tosses)


@pytest.mark.parametrize("display", [{"name": "bar"}, {"goal_at": 0.05}], ids=["bar", "ball"])
def test_the_days_chance_bound_is_that_of_guessing(tmp_path, display):
    runs = FEEDBACK | {"trials_per_class": 2, "repeat": 3}
    protocol = protocol_of(CALIBRATION, runs, display=display)
    done = run_session(tmp_path, protocol, simulated=tiny_participant()).status.done[1:]
    bounds = []
    for day in (done, done[:2], done[1:], *([run] for run in done)):
        summary = summarise_day(run.path for run in day)
        assert (summary.shown, summary.with_ball) == (4 * len(day), "goal_at" in display)
        # A ball that reaches no goal is no guess.
        short_of_a_goal = sum(goal is None for run in day for _, goal in run.outcome.landings)
        most = most_by_luck(summary.shown - short_of_a_goal)
        assert summary.chance_bound == (most if most < summary.shown else None)
        bounds.append(summary.chance_bound)
    assert bounds[0] and None in bounds  # Four trials are too few to tell.


def test_someone_who_was_given_no_feedback_is_told_no_result(tmp_path):
    silent = protocol_of(CALIBRATION, FEEDBACK, study={"conditions": [{"bar": False}]})
    day = summarise_day(files_of(run_session(tmp_path, silent, simulated=tiny_participant())))
    assert day == replace(day, done=14, shown=0, right=0)


def test_practice_waits_for_a_model(tmp_path):
    with pytest.raises(ProtocolError, match="practice before any run that makes a model"):
        open_session(tmp_path, protocol_of(REST, PRACTICE, CALIBRATION))
    for name, first in (("mdm", CALIBRATION), ("anatomical", FEEDBACK)):
        session = open_session(tmp_path, protocol_of(first, PRACTICE, decoder={"name": name}), name)
        assert [run.kind for run in do(session, "skip_run").remaining] == [
            "calibration",
            "practice",
        ]
        session.close()


@pytest.mark.parametrize(
    ("run", "problem"),
    [
        (REST | {"sets_threshold": True}, "run 2 is rest, which has no sets_threshold"),
        (PRACTICE | {"bar": "none"}, "needs a bar and open eyes, or else output_sound"),
        (PRACTICE | {"bar": "positive-only"}, "make it two-sided"),
    ],
)
def test_what_such_a_run_cannot_do_is_refused(run, problem):
    with pytest.raises(ProtocolError, match=problem):
        protocol_of(CALIBRATION, run)
