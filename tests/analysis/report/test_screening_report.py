"""A session whose runs have different classes, through everything that reads sessions."""

import json

import pandas as pd
import pytest

from analysis.export import write_export
from analysis.report import measure, save_report
from analysis.runs.evaluation import evaluate
from analysis.runs.journal import read_journal
from tests.analysis.report.pages import Page
from tests.app.commands import call
from tests.app.sessions import brief, run_session, small_participant


@pytest.fixture(scope="module")
def screened(tmp_path_factory):
    protocol = brief("screening", trials=5, signal={"step_s": 0.25})
    out = tmp_path_factory.mktemp("screened")
    session = run_session(out, protocol, simulated=small_participant(skill=1.0))
    journal = read_journal(run.path for run in session.status.done)
    return session, next(entry for entry in journal if entry["action"] == "choose_pair")


def figures(ranking):
    return {tuple(pair["tasks"]): pair["accuracy"] for pair in ranking["pairs"]}


def test_the_report_gives_the_ranking_that_the_console_gave_and_all_five_tasks(
    screened, tmp_path, undrawn
):
    session, choice = screened
    results = measure(session.state.folder.path)
    (entry,) = json.loads(json.dumps(results.to_json()))["sessions"]
    assert figures(entry["pair_ranking"]) == pytest.approx(figures(choice["ranking"]))
    assert entry["chosen_pair"] == choice["tasks"] and len(entry["erd"]["trials"]) == 5
    page = Page(save_report(results, tmp_path / "report.html"))
    assert f"Training went on with {' against '.join(choice['tasks'])}." in page.text
    assert "changed between feedback runs" not in page.text
    assert sum(" against " in row[0] for row in page.rows) == 10


def test_evaluate_ranks_the_pairs_and_scores_the_later_runs_as_a_pair(screened, capsys):
    session, choice = screened
    found = evaluate(session.state.folder.path)
    assert figures(found.to_json()["pair_ranking"]) == pytest.approx(figures(choice["ranking"]))
    live = session.status.done[-1].outcome
    assert found.runs[-1].outcome.class_names == live.class_names
    assert found.runs[-1].outcome.confusion == live.confusion
    first, last = (run.path for run in session.status.done)
    assert "picking the best of 10" in call(capsys, "evaluate", first)[1]
    assert evaluate(last).pair_ranking is None


def test_the_export_keeps_each_runs_classes_and_reads_back(screened, tmp_path):
    session, choice = screened
    folders = write_export(session.state.folder.path, tmp_path / "export").folders
    trials = pd.read_csv(folders["tables"] / "trials.csv")
    assert trials.groupby("run")["cue"].nunique().tolist() == [5, 2]
    again = evaluate(sorted(folders["bids"].rglob("*_eeg.vhdr")))
    assert list(again.runs[-1].outcome.class_names) == choice["tasks"]
