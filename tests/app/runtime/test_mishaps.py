"""What goes wrong around a session: the link, the terminal, a kill, and damaged run files."""

import contextlib
import json
import os
import sys
from dataclasses import replace

import numpy as np
import pytest

from acquisition.channels.profiles import DeviceProfile
from acquisition.errors import InputError
from acquisition.files.recording import read_recording
from acquisition.simulator import cap_labels
from analysis.runs.evaluation import evaluate
from analysis.runs.run_file import open_run, recorded_run
from analysis.runs.verification import verify
from app.cli.terminal import TerminalView
from app.runtime.autopilot import Autopilot
from app.runtime.listening import listen_for_layout
from app.runtime.monitor import Monitor
from app.runtime.session import Session
from app.runtime.sources import SimulatedSource
from app.runtime.starts import Plan
from app.runtime.storage.assignments import ASSIGNMENTS
from processing.decoders.training import train
from protocols.definition.loading import amended
from protocols.messages.run_format import LOG
from tests.app.commands import call
from tests.app.sessions import assign, brief, fly, idle, run_session, short, small_participant


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return run_session(tmp_path_factory.mktemp("out"), brief(trials=2)).status.done


def ready_session(out, source=None, **plan):
    plan = Plan(short(trials=2), "P01", out, report=False, **plan)
    session = Session(plan, source or SimulatedSource(small_participant()))
    idle(session)
    return contextlib.closing(session)


def with_log(path, edit):
    recording = read_recording(path)
    log = recording.own_streams[LOG]
    records = edit([json.loads(row[0]) for row in log.values])
    log = replace(log, values=[[json.dumps(record)] for record in records])
    return recorded_run(replace(recording, own_streams={**recording.own_streams, LOG: log}))


def test_no_run_starts_while_the_signal_is_away(tmp_path):
    class Unplugged(SimulatedSource):
        problem = "No signal."

    with ready_session(tmp_path, Unplugged(small_participant())) as session:
        autopilot = Autopilot(session)
        autopilot.tick()
        assert (session.status.stage, session.monitor.notices[-1]) == ("ready", "No signal.")
        session.source.problem = None
        autopilot.tick()
        assert session.status.stage != "ready"


def test_a_stream_far_faster_than_it_declares_gets_a_notice():
    source = SimulatedSource(participant := small_participant())
    source.ring = type(source.ring)(source.header)
    source.ring.write(participant.generate(640), np.arange(640) / 640)
    layout = listen_for_layout(source, None, lambda: False)
    assert (layout.rate_hz, "delivers about 640 Hz" in layout.notices[0]) == (160, True)


def test_a_kill_during_the_fit_does_not_cost_the_calibration(tmp_path, monkeypatch):
    def keep_what_a_kill_would(*_):
        kept.update(tmp_path.rglob("*.npz"))
        raise InputError("killed")

    kept = set()
    with monkeypatch.context() as patch, ready_session(tmp_path) as session:
        patch.setattr("protocols.engine.trainer.train", keep_what_a_kill_would)
        session.start_run()
        idle(session)
    for path in set(tmp_path.rglob("*.npz")) - kept:
        path.unlink()
    with ready_session(tmp_path, start="resume") as session:
        (run,) = fly(session).status.done
    assert len(run.outcome.scored) == 4


def test_a_session_resumed_before_any_learning_takes_the_channels_as_they_are_now(tmp_path):
    fewer = SimulatedSource(small_participant(labels=cap_labels(16)[1:]))
    with ready_session(tmp_path, fewer) as session:
        session.state.open_folder()
    with ready_session(tmp_path, start="resume") as session:
        assert session.state.layout.labels == cap_labels(16)


def test_a_refit_that_the_runs_end_cuts_off_is_made_up_for(tmp_path, monkeypatch):
    monkeypatch.setattr("protocols.engine.trial_scoring.ArtefactScreen.judge", lambda *_: None)
    fitted_on = []
    monkeypatch.setattr(
        "protocols.engine.trainer.train",
        lambda decoder, trials: fitted_on.append(len(trials)) or train(decoder, trials),
    )
    monkeypatch.setattr("app.runtime.live_run.Refitter.collect", lambda *_, **__: None)
    run_session(tmp_path, short(trials=2, decoder={"refit_every": 4}))
    assert fitted_on == [4, 8, 8]


def test_short_calibration_runs_add_up(tmp_path):
    runs = [{"kind": "calibration", "trials_per_class": 1, "repeat": 2}]
    assert run_session(tmp_path, amended(short(), runs=runs)).state.learnt.model


def test_an_edited_list_of_assignments_can_still_be_added_to(tmp_path):
    protocol = short(study={"conditions": [{"name": "a"}, {"name": "b"}]})
    assign(tmp_path, protocol, "P01")
    (tmp_path / ASSIGNMENTS).write_text((tmp_path / ASSIGNMENTS).read_text().rstrip())
    assert assign(tmp_path, protocol, "P02") == assign(tmp_path, protocol, "P02")


def test_a_session_outlives_a_closed_pipe(done, capsys, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    monitor = Monitor()
    monitor.begin(done[0].path, done[0].setup)
    with os.fdopen(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        TerminalView(monitor, monitor.latest_scene, draw_bar=False, dispensable=True).close()
    assert "The session goes on" in capsys.readouterr().err


def test_the_runs_first_marker_falls_on_its_first_sample(done):
    markers = open_run(done[0].path).recording.markers
    assert (markers[0].text, markers[0].sample) == ("run_start", 0)


def test_a_file_cut_between_the_runs_end_and_its_last_updates_verifies(done):
    run = open_run(done[1].path)
    verdict = verify(replace(run, log=replace(run.log, updates=run.log.updates[:-3])))
    assert (verdict.identical, verdict.was_closed) == (True, False)


def test_verify_goes_on_past_a_file_that_cannot_be_read(done, tmp_path, capsys):
    (tmp_path / "empty.xdf").touch()
    code, out, err = call(capsys, "replay", "--verify", tmp_path / "empty.xdf", done[0].path)
    assert (code, "identical" in out, "empty.xdf" in err) == (2, True, True)


def test_a_run_without_its_checksums_does_not_verify(done):
    run = with_log(done[0].path, lambda log: [r for r in log if r["kind"] != "checksum"])
    assert "checksums" in verify(run).problems[0]


@pytest.mark.parametrize(
    ("setup", "added"),
    [
        ({"seed": -1}, []),
        ({"seed": np.inf}, []),
        ({}, [{"kind": "cue_shown", "sample": 400, "trial": 1, "at": 10**400}]),
        ({}, [{"kind": "gap", "sample": 9, "at": 9, "lost_s": np.nan, "long": True}]),
        ({}, [{"kind": "trial", "sample": 9, "trial": 1, "cue": "other", "cue_sample": 3}]),
    ],
)
def test_an_edited_log_is_bad_input(done, setup, added):
    def edit(log):
        log[0]["setup"].update(setup)
        return log + added

    with pytest.raises(InputError, match=r"log in .* cannot be read"):
        with_log(done[0].path, edit)


def test_our_own_runs_keep_their_layout_unless_a_profile_corrects_it(tmp_path):
    labels = cap_labels(16)[::-1]
    protocol, profile = short(trials=2), DeviceProfile(labels=labels)
    paths = [run.path for run in run_session(tmp_path, protocol, profile=profile).status.done]

    def labels_used(**options):
        return evaluate(paths, **options).runs[1].setup.labels

    assert labels_used(events="cue/left=left,cue/right=right") == labels
    assert labels_used(profile=DeviceProfile(labels=cap_labels(16))) == cap_labels(16)
