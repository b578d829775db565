"""Continuing and resuming: from which session, and on which stream."""

import contextlib
import shutil
from dataclasses import replace

import pytest

from acquisition.errors import InputError
from analysis.runs.evaluation import evaluate
from analysis.runs.run_file import open_run
from app.runtime.session import Session
from app.runtime.sources import SimulatedSource
from app.runtime.starts import Plan
from app.windows.console.session.guidance import question_before
from protocols.errors import ProtocolError
from tests.app.commands import call, saved
from tests.app.sessions import do, fly, open_session, run_until, tiny, tiny_participant
from tests.released.test_recorded_session import RECORDED, RUNS


def as_if_real(out, start):
    source = SimulatedSource(tiny_participant())
    source.header = replace(source.header, simulated=False)
    return Session(Plan(tiny(), "P01", out, start, report=False), source)


def released_until(tmp_path, state, run):
    """The released session, as it stood after this state and run."""
    out = shutil.copytree(RECORDED, tmp_path / "out")
    for pattern, last in (("*.npz", state), ("*.xdf", run)):
        for path in sorted(out.rglob(pattern))[last:]:
            path.unlink()
    journal = next(out.rglob("*.jsonl"))
    journal.write_text(journal.read_text().partition(f"run-0{run + 1}")[0].rpartition("\n")[0])
    setup = open_run(RUNS[0]).setup
    return out, setup.protocol, setup.labels


@pytest.mark.parametrize("start", ["continue", "resume"])
def test_another_sampling_rate_is_refused(tmp_path, start):
    with contextlib.closing(open_session(tmp_path)) as first:
        do(first, "start_run")
    faster = tiny_participant(rate_hz=250.0)
    with contextlib.closing(open_session(tmp_path, simulated=faster, start=start)) as second:
        assert (second.status.stage, second.status.error_is_bad_input) == ("failed", True)
        assert "recorded at 160 Hz, and this stream has 250 Hz" in second.status.error
    assert fly(open_session(tmp_path, start=start)).status.done[0].outcome.scored


def test_a_model_is_not_continued_under_other_settings(tmp_path):
    fly(open_session(tmp_path))
    for part, change in (
        ("signal", {"band_hz": (8, 24)}),
        ("signal", {"window_s": 0.25}),
        ("signal", {"filter_order": 2}),
        ("decoder", {"band_hz": (8, 24)}),
        ("decoder", {"channels": ["C3", "C4"]}),
        ("coach", {"channels": ["C3", "C4"]}),
        ("classes", [{"name": "hands"}, {"name": "feet"}]),
    ):
        with pytest.raises(ProtocolError, match=f"differs in {part}"):
            open_session(tmp_path, tiny(**{part: change}), start="continue").close()
    assert fly(open_session(tmp_path, tiny(trials=3), start="continue")).status.done


def test_the_rate_of_a_released_state_is_found_in_its_runs(tmp_path):
    out, protocol, labels = released_until(tmp_path, state=7, run=4)
    faster = tiny_participant(labels=labels, rate_hz=250.0)
    with contextlib.closing(
        open_session(out, protocol, "P01", faster, start="continue")
    ) as session:
        assert "recorded at 160 Hz" in session.status.error


def test_a_released_session_resumes_at_its_place_in_the_plan(tmp_path):
    out, protocol, labels = released_until(tmp_path, state=6, run=4)
    session = fly(
        open_session(out, protocol, "P01", tiny_participant(labels=labels), start="resume")
    )
    runs = [open_run(path).status for path in sorted(out.rglob("*.xdf"))]
    assert [(run.planned, run.counts) for run in runs] == [
        (1, False),
        (1, True),
        (2, True),
        (3, False),
        (3, True),
    ]
    assert {trial.run for trial in session.state.trainer.trials()} == {2, 3, 5}


def test_a_rehearsal_between_two_real_days_is_passed_over(tmp_path):
    fly(open_session(tmp_path))
    with pytest.raises(InputError, match=r"stream is real, .* is simulated"):
        as_if_real(tmp_path, "continue")
    fly(as_if_real(tmp_path, "new"))
    fly(open_session(tmp_path))
    today = fly(as_if_real(tmp_path, "continue"))
    assert {trial.session for trial in today.state.trainer.trials()} == {2, 4}
    evaluation = evaluate(tmp_path / "sub-P01")
    assert {run.session for run in evaluation.runs} == {2, 4}
    assert len(evaluation.notices) == 2
    for notice, rehearsal in zip(evaluation.notices, ("ses-1", "ses-3"), strict=True):
        assert notice.startswith("Left out as simulated") and rehearsal in notice


def test_a_threshold_is_not_carried_over_to_other_mains_filters(tmp_path, early_thresholds):
    assert fly(open_session(tmp_path, tiny())).state.learnt.thresholds_uv2
    other = tiny(signal={"mains_hz": [50.0]})
    with contextlib.closing(open_session(tmp_path, other, start="continue")) as session:
        assert not session.state.learnt.thresholds_uv2
        assert "threshold is taken afresh" in session.monitor.notices[0]


def test_a_restart_of_the_days_first_run_takes_the_days_levels_again(tmp_path, early_thresholds):
    assert fly(open_session(tmp_path, tiny())).state.learnt.thresholds_uv2
    with contextlib.closing(open_session(tmp_path, start="continue")) as session:
        run_until(session, 2, session.repeat_run)
        first, second = (run.setup for run in do(session, "start_run").done)
    assert first.new_day and second.new_day
    assert second.learnt.thresholds_uv2 == first.learnt.thresholds_uv2 != {}
    assert not any("silent" in notice for notice in session.monitor.notices)
    evaluated = evaluate(tmp_path / "sub-P01").runs
    assert [run.setup.new_day for run in evaluated] == [False, False, True, True]


def test_skipping_the_rest_of_more_calibration_refits_on_all_of_it(tmp_path):
    with contextlib.closing(open_session(tmp_path)) as session:
        do(session, "start_run", "record_more")
        before = session.state.learnt.model
        assert run_until(session, 4, session.skip_run).review.trials == 4 + 3
        assert session.state.learnt.model is not before


def test_the_console_says_what_a_repeat_does_to_the_decoder(tmp_path):
    asked = []

    def restart():
        asked.append(question_before("repeat", session.status)[0])
        session.repeat_run()

    with contextlib.closing(open_session(tmp_path)) as session:
        run_until(session, 3, restart)
        do(session, "start_run", "accept_model")
        run_until(session, 3, restart)
        asked.append(question_before("repeat", do(session, "start_run"))[0])
        assert set(session.state.trainer.to_arrays()["facts"][:, 2]) == {2, 3, 4}
    assert ["discarded" in text for text in asked] == [True, False, False]
    assert ["decoder has learnt" in text for text in asked] == [False, True, True]
    assert "not take back what the decoder" in session.status.run_statuses[3].notice


def test_a_session_whose_report_fails_exits_1_and_says_how_to_get_one(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("analysis.report.write_report", lambda *_: 1 / 0)
    words = ("--headless", "--speed", "max", "--protocol", saved(tiny(), tmp_path))
    code, out, err = call(capsys, "demo", *words, "--out", tmp_path)
    assert (code, "Recordings:" in out, err.count("No report was written")) == (1, True, 1)
    assert "bcicoach report" in " ".join(err.split())
