import csv
import errno
import shutil
from datetime import timedelta

import pytest

from analysis.export import write_export
from analysis.runs.answers import Answer, read_answers
from app.runtime.starts import Request, likely_start, plan_start
from app.runtime.storage.history import read_history
from app.runtime.storage.paths import SessionFolder
from tests.app.sessions import (
    do,
    idle,
    open_session,
    run_session,
    run_until,
    tiny,
    tiny_participant,
)

QUESTIONS = [
    {"name": "effort", "after": ["calibration", "feedback"]},
    {"name": "strategy", "after": "calibration"},
    {"name": "feedback_real"},
]
ASKING = tiny(questions=QUESTIONS)


@pytest.fixture
def begin(tmp_path):
    sessions = []

    def opened(protocol=ASKING, out=tmp_path / "out", **plan):
        sessions.append(open_session(out, protocol, **plan))
        return sessions[-1]

    yield opened
    for session in sessions:
        session.close()


def reply(session, *answers):
    for answer in answers:
        assert idle(session).stage == "asking"
        session.answer(answer)
    return idle(session)


def stored(session):
    return read_answers(session.state.folder.numbered("run", ".xdf").values())


def given(session):
    return [(it.question, it.run, it.answer) for it in stored(session)]


def exported(session, out, **options):
    write_export(session.state.folder.path, out, format="tables", **options)
    with (out / "tables/answers.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_session_asks_stores_and_exports(begin, tmp_path):
    session = begin(tiny(questions=QUESTIONS, study={"blind": True, "conditions": [{}]}))
    first = do(session, "start_run", "start_run", "accept_model").question
    assert (first.name, first.run, session.monitor.scene.question) == ("effort", 1, first)
    for impossible in (8, "5", True):
        with pytest.raises(ValueError, match="no answer"):
            session.answer(impossible)
    session.answer(5, first, "experimenter")
    session.answer(2, first)  # Too late, and not meant for the next question.
    assert reply(session, '=1+1, "ténis"\nNA').review
    do(session, "accept_model", "start_run")
    assert reply(session, None).stage == "ready"
    assert (session.monitor.scene.phase, session.monitor.scene.day) == ("break", None)
    do(session, "finish")
    assert reply(session, "unsure").stage == "finished" and session.monitor.scene.day
    assert stored(session)[0] == Answer("effort", "scale", first.text, 5, (1, 7), 1, "experimenter")
    assert not any("unsure" in notice for notice in session.monitor.notices)

    rows = exported(session, tmp_path / "blind")
    assert [(row["run"], row["answer"], row["skipped"]) for row in rows] == [
        ("1", "5", "False"),
        ("1", '\'=1+1, "ténis"\\nNA', "False"),
        ("2", "", "True"),
        ("", "unsure", "False"),
    ]


def test_only_a_run_that_took_place_is_asked_about(begin):
    session = begin(tiny(runs=3, questions=[{"name": "effort", "after": "feedback"}, QUESTIONS[2]]))
    do(session, "start_run", "accept_model")
    assert run_until(session, 2, session.repeat_run).stage == "ready"
    assert run_until(session, 2, lambda: session.command("stop")).question.run == 3
    reply(session, 3)
    do(session, "repeat_run", "start_run")
    reply(session, 4)
    assert run_until(session, 1, session.skip_run).stage == "ready"
    run_until(session, 2, session.finish)
    assert reply(session, 6, "no").stage == "finished"
    efforts = [("effort", run, run) for run in (3, 4, 6)]
    assert given(session) == [*efforts, ("feedback_real", None, "no")]


def test_a_resume_asks_what_a_crash_left_waiting(begin, tmp_path, monkeypatch):
    session = begin()
    do(session, "start_run")
    session.answer(5)
    for name in ("soon", "late"):  # The disk as a kill would leave it.
        shutil.copytree(tmp_path / "out", tmp_path / name, ignore=shutil.ignore_patterns("*lock*"))
    resumed = begin(out=tmp_path / "soon", start="resume")
    assert (resumed.status.question.name, resumed.status.question.number) == ("strategy", 2)
    assert reply(resumed, "tennis").stage == "ready"
    assert given(resumed) == [("effort", 1, 5), ("strategy", 1, "tennis")]

    monkeypatch.setattr("analysis.runs.answers.STALE_AFTER", timedelta(0))
    assert begin(out=tmp_path / "late", start="resume").status.stage == "ready"


def test_a_crash_after_the_last_run_loses_no_question(begin, tmp_path, monkeypatch):
    def killed(name):
        shutil.copytree(tmp_path / "out", tmp_path / name, ignore=shutil.ignore_patterns("*lock*"))

    def history(name):
        return read_history(tmp_path / name, "P01", simulated=True)

    session = begin(tiny(questions=[{"name": "effort", "after": "feedback"}, QUESTIONS[2]]))
    do(session, "start_run", "accept_model", "start_run")
    killed("asking")
    reply(session, 3)
    killed("ready")
    do(session, "finish")
    killed("closing")
    reply(session, "no")
    assert not history("out").unfinished
    with monkeypatch.context() as later:
        later.setattr("analysis.runs.answers.STALE_AFTER", timedelta(0))
        assert not any(history(name).unfinished for name in ("asking", "ready", "closing"))

    for name, answers in {"asking": [3], "ready": [], "closing": []}.items():
        assert likely_start(history(name), None) == "resume"
        summary = plan_start(history(name), Request("resume")).summary
        assert summary.endswith("with its last questions. Protocol 'coach': no runs are left.")
        resumed = begin(out=tmp_path / name, start="resume")
        if reply(resumed, *answers).stage == "ready":
            do(resumed, "finish")
        assert resumed.monitor.scene.day is None
        assert reply(resumed, "no").stage == "finished" and given(resumed) == given(session)
        assert resumed.monitor.scene.day == session.monitor.scene.day is not None
        assert not history(name).unfinished


def test_an_answer_that_cannot_be_stored_is_asked_again(begin, monkeypatch):
    def full(*arguments, **details):
        raise OSError(errno.ENOSPC, "full")

    session = begin()
    do(session, "start_run")
    monkeypatch.setattr(SessionFolder, "log", full)
    status = reply(session, 5)
    assert status.question.name == "effort" and "is full" in status.error
    assert do(session, "pass_over_questions").stage == "review"


def test_an_unattended_session_passes_over_them(tmp_path):
    session = run_session(tmp_path, ASKING, simulated=tiny_participant())
    assert (session.status.stage, len(session.status.done), stored(session)) == ("finished", 2, [])
