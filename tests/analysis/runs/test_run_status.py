"""Which planned run a file is, and whether it counts."""

import json
import shutil

import pandas as pd
import pytest

from analysis.export import write_export
from analysis.runs.evaluation import evaluate
from analysis.runs.run_file import open_run
from app.runtime.session import Session
from app.runtime.starts import Plan
from tests.analysis.conftest import Interfering
from tests.app.commands import call
from tests.app.sessions import brief, idle, run_session, tiny_participant
from tests.released.test_recorded_session import RECORDED, RUNS

PROTOCOL = brief(trials=3, runs=3, signal={"step_s": 0.25}, decoder={"name": "csp-lda"})


def conduct(out, orders, stops=(), closes=(), start="new"):
    """Gives the orders in turn. The runs in `stops` and `closes` end in their second trial."""

    def close(session):
        session._closing = True
        session.command("stop")

    interruptions = {(run, 2, "cue"): lambda session: session.command("stop") for run in stops}
    interruptions |= {(run, 2, "cue"): close for run in closes}
    source = Interfering(tiny_participant(skill=1.0), interruptions)
    source.session = session = Session(Plan(PROTOCOL, "P01", out, start, 1, report=False), source)
    try:
        for order in orders.split():
            idle(session)
            getattr(session, order)()
        idle(session)
    finally:
        session.close()


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    out = tmp_path_factory.mktemp("eventful")
    conduct(out, "start_run", closes=[1])
    calibrating = "start_run repeat_run start_run record_more start_run accept_model"
    feedback = "start_run repeat_run start_run skip_run start_run repeat_run start_run finish"
    conduct(out, f"{calibrating} {feedback}", stops=[5, 8], start="resume")
    return out / "sub-P01" / "ses-1"


STATUSES = [
    (1, None, "stopped, discarded, repeated"),
    (1, None, "discarded, repeated"),
    (1, None, ""),
    (1, None, ""),
    (2, 1, "stopped, repeated"),
    (2, 1, ""),
    (4, 3, ""),
    (4, 3, "stopped, repeated"),
]


def run_statuses(folder):
    found = (open_run(path).status for path in sorted(folder.glob("*.xdf")))
    return [(it.planned, it.feedback_number, it.label) for it in found]


@pytest.mark.parametrize("has_journal", [True, False])
@pytest.mark.parametrize("as_first_released", [False, True])
def test_each_run_has_its_place_and_its_fate(eventful, tmp_path, has_journal, as_first_released):
    folder = shutil.copytree(eventful, tmp_path / "copy")
    (journal,) = folder.glob("*.jsonl")
    if as_first_released:
        for path in folder.glob("*.xdf"):
            content = path.read_bytes().replace(b'"planned"', b'"unknown"')
            path.write_bytes(content.replace(b'"discarded"', b'"forgotten"'))
        journal.write_text(journal.read_text().replace('"discard"', '"other"') + "[\n3\n{}\n")
    if not has_journal:
        journal.unlink()
    assert run_statuses(folder) == STATUSES


def test_a_run_repeated_after_a_skip_keeps_its_place(tmp_path):
    conduct(tmp_path, "start_run accept_model start_run skip_run repeat_run start_run start_run")
    folder = tmp_path / "sub-P01" / "ses-1"
    expected = [(1, None, ""), (2, 1, "repeated"), (2, 1, ""), (4, 3, "")]
    assert run_statuses(folder) == expected
    next(folder.glob("*.jsonl")).unlink()
    assert run_statuses(folder) == expected


def test_a_later_day_counts_its_feedback_runs_from_one(eventful, tmp_path):
    shutil.copytree(eventful.parent, tmp_path / "sub-P01")
    run_session(tmp_path, PROTOCOL, simulated=tiny_participant(), start="continue")
    assert run_statuses(tmp_path / "sub-P01" / "ses-2") == [(n, n, "") for n in (1, 2, 3)]


def test_evaluate_calibrates_on_the_runs_that_the_session_did(eventful):
    files = sorted(eventful.glob("*.xdf"))
    evaluation = evaluate(files)
    assert [notice.split()[0] for notice in evaluation.notices] == [f.name for f in files[:2]]
    assert [run.kind for run in evaluation.runs] == ["calibration"] * 2 + ["feedback"] * 4
    for run in evaluation.runs[2:]:
        assert run.outcome.window_accuracy == open_run(run.path).outcome.window_accuracy
    assert [run["repeated"] for run in evaluation.to_json()["runs"][2:]] == [
        True,
        False,
        False,
        True,
    ]


def test_the_released_sessions_discarded_calibration_is_known_everywhere(tmp_path, capsys):
    assert run_statuses(RUNS[0].parent) == [
        (1, None, "stopped, discarded, repeated"),
        (1, None, ""),
        (2, 1, ""),
        (3, 2, ""),
    ]
    code, out, err = call(capsys, "evaluate", *RUNS, "--json")
    assert (code, len(json.loads(out)["runs"])) == (0, 3)
    assert "run-01.xdf is left out: it is a calibration that was discarded" in err
    _, out, err = call(capsys, "replay", RUNS[0], "--headless", "--speed", "max")
    assert "This calibration was discarded" in out + err
    write_export(RECORDED, tmp_path)
    table = pd.read_csv(tmp_path / "tables" / "runs.csv", encoding="utf-8-sig")
    assert table["discarded"].tolist() == [True, False, False, False]
    sidecars = sorted((tmp_path / "bids").rglob("*_eeg.json"))
    tasks = [json.loads(path.read_text("utf-8"))["TaskDescription"] for path in sidecars]
    assert ["discarded" in task for task in tasks] == [True] + [False] * 3
