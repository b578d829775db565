"""The session that release 0.1.0 recorded, against the values that it wrote out then."""

import contextlib
import json
import math
import shutil
from pathlib import Path

import pytest

from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from app.runtime.monitor import Monitor
from app.runtime.replay import Replay, open_programme
from protocols.messages.events import Update
from tests.analysis.report.pages import Page
from tests.app.commands import call
from tests.app.sessions import run_session, small_participant, wait_for
from tests.released.tables import assert_tables_as_released

RELEASE = Path(__file__).parent / "0.1.0"
RECORDED = RELEASE / "recorded"
RUNS = sorted(RECORDED.rglob("*.xdf"))


def roughly(value):
    """Another processor rounds differently."""
    if isinstance(value, list):
        return [roughly(part) for part in value]
    return pytest.approx(value, rel=1e-4, abs=1e-5) if isinstance(value, float) else value


def as_given(scene):
    found = scene.assessment
    return {
        "phase": scene.phase,
        "cue": scene.cue,
        "bar": scene.bar and [scene.bar.toward, scene.bar.length],
        "relax_sound": scene.relax_sound,
        "live_point": scene.live_point and list(scene.live_point),
        "advice": found and [found.advice.kind, *found.advice.classes],
        "class_dis": found and found.class_dis and found.class_dis.value,
    }


class Screen(Monitor):
    """Keeps what was on show at each step, by run and sample."""

    def __init__(self):
        super().__init__()
        self.shown = {}

    def take(self, event):
        super().take(event)
        if isinstance(event, Update):
            self.shown[self.scene.run_number, event.sample] = as_given(self.scene)


def test_the_runs_open_whole():
    outcomes = [open_run(path).outcome for path in RUNS]
    assert [(len(o.trials), len(o.scored), o.completed) for o in outcomes] == [
        (2, 0, False),
        (10, 0, True),
        (8, 8, True),
        (11, 10, True),
    ]
    assert "note/Door slammed; café below" in [mark.text for mark in outcomes[2].marks]
    last = [mark.text for mark in outcomes[3].marks]
    assert [last.count(text) for text in ("model_changed", "hold", "pause")] == [2, 8, 1]


def test_the_runs_verify():
    verdicts = [verify(open_run(path)) for path in RUNS]
    assert [(v.problems, v.updates, v.trials, v.was_closed) for v in verdicts] == [
        ((), 35, 2, True),
        ((), 218, 10, True),
        ((), 176, 8, True),
        ((), 270, 11, True),
    ]


def test_replay_shows_and_plays_what_the_participant_got():
    screen = Screen()
    with contextlib.closing(Replay(open_programme(RUNS[1:]), math.inf, monitor=screen)) as replay:
        wait_for(lambda: replay.status.finished)
    assert (replay.status.error, len(screen.shown)) == (None, 218 + 176 + 270)
    lines = map(json.loads, (RELEASE / "given.jsonl").read_text("utf-8").splitlines())
    changes = {(line.pop("run"), line.pop("sample")): line for line in lines}
    given = {}
    for step, shown in screen.shown.items():
        given |= changes.get(step, {})
        assert shown == {key: roughly(value) for key, value in given.items()}, step
    shown = screen.shown.values()
    assert sum(step["relax_sound"] for step in shown) == 101
    assert any(step["advice"] == ["working"] for step in shown)
    assert any(step["live_point"] for step in shown)


def test_the_report_gives_the_accuracies_and_the_note(tmp_path, capsys, undrawn):
    code, out, _ = call(capsys, "report", RECORDED, "--out", tmp_path / "report.html", "--json")
    assert code == 0
    runs = {run["run"]: run for run in json.loads(out)["runs"]}
    assert [(runs[n]["trial_accuracy"], runs[n]["relax_sound_s"]) for n in (3, 4)] == [
        (0.625, 0.0),
        (0.8, 12.625),
    ]
    assert "Door slammed; café below" in Page(tmp_path / "report.html").text


def test_the_export_keeps_its_columns_and_what_was_recorded_in_them(tmp_path, capsys):
    assert call(capsys, "export", RECORDED, "--out", tmp_path)[0] == 0
    assert len(list((tmp_path / "bids").rglob("*_eeg.json"))) == 4
    assert_tables_as_released(tmp_path / "tables", RELEASE / "tables")


def test_the_participant_continues_on_another_day(tmp_path):
    out = shutil.copytree(RECORDED, tmp_path / "out")
    setup = open_run(RUNS[-1]).playback.setup
    participant = small_participant(labels=setup.labels, seed=1, skill=1.0)
    session = run_session(out, setup.protocol, simulated=participant, start="continue")
    done = session.status.done
    # Muscle power has changed its meaning, so the run that sets the threshold is given again.
    assert [(run.setup.run.sets_threshold, len(run.outcome.scored)) for run in done] == [
        (True, 8),
        (False, 10),
    ]
    assert [list(run.setup.learnt.thresholds_uv2) for run in done] == [[], ["muscle"]]
    assert any("threshold for muscle is taken afresh" in text for text in session.monitor.notices)
    yesterday = [trial.run for trial in session.state.trainer.trials() if trial.session == 1]
    assert [yesterday.count(run) for run in (1, 2, 3, 4)] == [0, 10, 8, 10]
    for stored in RECORDED.rglob("*.*"):
        assert (out / stored.relative_to(RECORDED)).read_bytes() == stored.read_bytes()
