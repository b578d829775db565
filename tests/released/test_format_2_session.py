"""The session that release 0.2.0 recorded, whose runs and states are in format 2."""

import shutil
from pathlib import Path

import pytest

from analysis.runs.progress import progress_over
from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from tests.app.commands import call
from tests.app.sessions import run_session, tiny_participant
from tests.released.tables import assert_tables_as_released

RELEASE = Path(__file__).parent / "0.2.0"
RECORDED = RELEASE / "recorded"
RUNS = sorted(RECORDED.rglob("*.xdf"))


def test_the_runs_open_whole_and_verify():
    runs = [open_run(path) for path in RUNS]
    assert [(run.kind, run.log.about["format"]) for run in runs] == [
        ("rest", 2),
        ("calibration", 2),
        ("feedback", 2),
    ]
    verdicts = [verify(run) for run in runs]
    assert [(v.problems, v.updates, v.trials, v.was_closed) for v in verdicts] == [
        ((), 42, 0, True),
        ((), 66, 8, True),
        ((), 88, 11, True),
    ]
    marks = [mark.text for mark in runs[2].outcome.marks]
    texts = ("model_changed", "gap", "pause", "note/Porte claquée")
    assert [marks.count(text) for text in texts] == [2, 1, 1, 1]
    (day,) = progress_over([RUNS[0].parent], simulated=True)
    assert (day.trials, day.accuracy) == (10, 0.6)


def test_the_export_keeps_its_columns_and_what_was_recorded_in_them(tmp_path, capsys):
    assert call(capsys, "export", RECORDED, "--out", tmp_path, "--format", "tables")[0] == 0
    assert_tables_as_released(tmp_path / "tables", RELEASE / "tables")


@pytest.mark.parametrize(("start", "session"), [("resume", 1), ("continue", 2)])
def test_the_participant_goes_on(tmp_path, start, session):
    out = shutil.copytree(RECORDED, tmp_path / "out")
    protocol = open_run(RUNS[-1]).setup.protocol
    later = run_session(out, protocol, simulated=tiny_participant(seed=1), start=start)
    last = later.status.done[-1]
    assert (last.setup.session, last.setup.condition.name) == (session, "real")
    assert len(last.outcome.scored) == 8
    assert {(trial.session, trial.run) for trial in later.state.trainer.trials()} > {(1, 2), (1, 3)}
    for stored in (*RUNS, *RECORDED.rglob("*.npz")):
        assert (out / stored.relative_to(RECORDED)).read_bytes() == stored.read_bytes()
