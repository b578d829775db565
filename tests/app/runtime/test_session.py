import errno
import json
from collections import Counter

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.xdf.writer import XdfWriter
from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from app.runtime.session import Session
from app.runtime.sources import SimulatedSource
from app.runtime.starts import Plan
from app.runtime.storage.conditions import condition_at
from app.runtime.storage.paths import participant_folder
from protocols.definition.loading import amended, builtin, resized
from protocols.engine.engine import Engine
from protocols.errors import ProtocolError
from protocols.messages.events import update_columns
from tests.app.sessions import (
    assign,
    brief,
    do,
    fly,
    idle,
    run_session,
    short,
    small_participant,
    wait_for,
)


@pytest.fixture
def start(tmp_path):
    sessions = []

    def start(protocol=None, speed=np.inf, participant=None, **plan):
        plan = Plan(protocol or short(runs=2), "P01", tmp_path, **{"report": False, **plan})
        sessions.append(Session(plan, SimulatedSource(participant or small_participant(), speed)))
        idle(sessions[-1])
        return sessions[-1]

    yield start
    for session in sessions:
        session.close()


def kinds(runs):
    return [getattr(run, "kind", None) or run.setup.run.kind for run in runs]


def journal(session):
    lines = session.state.folder.file("journal.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def column(path, name):
    run = open_run(path)
    return run.log.updates[:, update_columns(run.setup.protocol).index(name)]


@pytest.mark.parametrize("decoder", ["csp-lda", "mdm", "tangent", "adaptive", "rsp-svm"])
def test_each_decoder_takes_a_session_through_and_replays_identically(tmp_path, decoder):
    session = run_session(tmp_path, short(decoder={"name": decoder, "refit_every": 2}))
    assert kinds(session.status.done) == ["calibration", "feedback"]
    for done in session.status.done:
        assert done.path.parent == tmp_path / "sub-P01" / "ses-1"
        verdict = verify(open_run(done.path))
        assert (verdict.problems, verdict.identical, verdict.trials) == ((), True, 6)
    marks = {mark.text for mark in session.status.done[1].outcome.marks}
    assert ("model_changed" in marks) == (decoder == "adaptive")


def test_schumacher_sounds_only_after_the_run_that_sets_the_threshold(tmp_path):
    runs = run_session(tmp_path, brief("schumacher2015", trials=2, runs=2)).status.done
    assert [column(run.path, "relax_sound").any() for run in runs] == [False, False, True]
    assert np.isfinite(column(runs[2].path, "power_gamma")[16:]).all()
    assert verify(open_run(runs[2].path)).identical


def test_sousa_trains_on_imagery_alone_and_feeds_back_by_sound(tmp_path):
    participant = small_participant(labels=("F3", "F5", "FC3", "FC5", "C3", "C5", "Cz", "Oz"))
    session = run_session(tmp_path, resized(builtin("sousa2017"), 3, None), simulated=participant)
    assert kinds(session.status.done) == ["stimulation", "calibration", "stimulation", "feedback"]
    assert {trial.run for trial in session.state.trainer.trials()} == {2, 4}
    last = session.status.done[-1]
    assert len(last.outcome.scored) == 12
    assert np.isfinite(column(last.path, "output_level")).any()
    assert np.isnan(column(last.path, "bar_length")).all()


def test_calibration_can_be_added_to_or_replaced(start):
    session = start()
    assert do(session, "start_run").review.trials == 6
    assert do(session, "record_more", "start_run").review.trials == 12
    assert session.status.calibration_runs == (1, 2)
    assert do(session, "repeat_run", "start_run").review.trials == 6
    assert {trial.run for trial in session.state.trainer.trials()} == {3}
    status = do(session, "accept_model", "skip_run", "start_run", "finish")
    assert (status.stage, kinds(status.done)) == ("finished", ["calibration"] * 3 + ["feedback"])
    actions = [entry["action"] for entry in journal(session) if entry["action"] != "start_run"]
    actions = [action for action in actions if action != "propose_step"]  # The coach's, not ours.
    assert actions == ["record_more", "discard", "repeat_run", "accept_model", "skip_run", "finish"]


def test_feedback_is_never_next_without_a_model(start):
    assert kinds(do(start(), "skip_run").remaining) == ["calibration", "feedback", "feedback"]


def test_the_experimenters_commands_are_recorded_and_replayed(start):
    session = start(brief(), speed=10)
    session.note("before <b>")
    session.start_run()
    for action, phase in (("void", "feedback"), ("pause", "cue"), ("resume", "paused")):
        wait_for(lambda phase=phase: session.monitor.scene.phase == phase)
        session.command(action)
    session.note("sneezed\n=1+1")
    session.command("stop")
    idle(session)
    run = open_run(session.status.done[0].path)
    commands = [(given.action, given.text) for _, given in run.inputs]
    assert [action for action, _ in commands] == ["void", "pause", "resume", "note", "stop"]
    assert verify(run).identical
    notes = [entry["text"] for entry in journal(session) if entry["action"] == "note"]
    assert notes == ["before <b>", commands[3][1]]


def test_an_interrupted_session_resumes_with_its_calibration(start):
    first = start()
    do(first, "start_run", "accept_model")
    first.use_source(SimulatedSource(small_participant(), speed=4))
    idle(first)
    first.start_run()
    wait_for(lambda: first.monitor.scene.trial >= 2)
    first.close()
    before = {path: path.read_bytes() for path in first.state.folder.path.glob("*.xdf")}
    second = fly(start(builtin("lotte2017"), start="resume"))
    assert (second.protocol, second.state.folder) == (first.protocol, first.state.folder)
    assert [(d.setup.run_number, len(d.outcome.scored)) for d in second.status.done] == [
        (3, 6),
        (4, 6),
    ]
    assert all(path.read_bytes() == content for path, content in before.items())
    with pytest.raises(InputError, match="no unfinished session"):
        start(start="resume")


def test_tomorrow_continues_with_model_threshold_and_history_in_any_channel_order(
    start, early_thresholds
):
    yesterday = fly(start())
    reordered = small_participant(labels=small_participant().labels[::-1])
    today = fly(start(start="continue", participant=reordered))
    first = today.status.done[0].setup
    assert (first.session, first.new_day, first.run.relax_sound) == (2, True, True)
    assert first.labels == yesterday.status.done[0].setup.labels
    assert first.learnt.thresholds_uv2 == yesterday.state.learnt.thresholds_uv2 != {}
    assert {trial.session for trial in today.state.trainer.trials()} == {1, 2}
    with pytest.raises(ProtocolError, match="differs in decoder"):
        start(short(decoder={"name": "mdm"}), start="continue")


def test_a_damaged_state_is_named(start):
    state = max(fly(start(short())).state.folder.path.glob("*.npz"))
    state.write_bytes(state.read_bytes()[:999])
    with pytest.raises(InputError, match=state.name):
        start(start="continue")


@pytest.mark.parametrize("participant", ["../../x", "a/b\\c", "CON:", "é <b>", ".", "a\0"])
def test_a_participant_id_stays_one_folder_name(tmp_path, participant):
    folder = participant_folder(tmp_path, participant)
    folder.mkdir()
    assert list(tmp_path.iterdir()) == [folder]
    assert not set(folder.name) & set('<>:"/\\|?*.')
    assert folder != participant_folder(tmp_path, participant.replace(participant[0], "_"))


def test_conditions_are_balanced_seeded_and_kept(tmp_path):
    study = {"conditions": [{"name": name} for name in "abc"], "seed": 4}
    protocol = amended(short(), study=study)
    assign(tmp_path, protocol, "rehearsal", simulated=True)
    given = [assign(tmp_path, protocol, f"P{n}").name for n in range(12)]
    assert Counter(given[:6]) == Counter(given[6:]) == {"a": 2, "b": 2, "c": 2}
    assert assign(tmp_path, protocol, "P3").name == given[3]
    other = amended(protocol, study={"seed": 5}).study
    assert [condition_at(other, n).name for n in range(12)] != given


def test_a_yoked_participant_gets_the_others_bar_run_by_run_relative_to_their_own_cue(tmp_path):
    donor = run_session(tmp_path, short(runs=2), participant="donor")
    yoked = {"name": "y", "feedback": "yoked", "yoked_to": str(donor.state.folder.path)}
    protocol = short(runs=3, study={"conditions": [yoked], "blind": True})
    session = run_session(tmp_path, protocol, simulated=small_participant(seed=9), seed=5)

    def as_felt(path):
        toward, cue, length = (column(path, name) for name in ("bar_class", "cue", "bar_length"))
        return np.where(toward == cue, length, -length)[np.isfinite(length)]

    first, second = (as_felt(run.path) for run in donor.status.done[1:])
    assert not np.array_equal(first, second)
    for ours, theirs in zip(session.status.done[1:], (first, second, first), strict=True):
        np.testing.assert_array_equal(as_felt(ours.path), theirs)
    assert session.condition_name is None
    assert verify(open_run(ours.path)).identical


def test_a_full_disk_stops_the_run_with_a_whole_file_and_the_session_goes_on(start, monkeypatch):
    session, write = start(brief(), speed=10), XdfWriter.write_samples

    def write_until_full(writer, *arguments):
        if writer.path.stat().st_size > 40_000:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(writer, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(XdfWriter, "write_samples", write_until_full)
        assert "is full. Free some space" in do(session, "start_run").error
    assert verify(open_run(next(session.state.folder.path.glob("*.xdf")))).identical
    session.use_source(SimulatedSource(small_participant()))
    assert do(session, "start_run").review.trials == 6


def test_an_error_in_the_processing_thread_costs_no_sample(start, monkeypatch):
    session, push = start(brief()), Engine.push
    monkeypatch.setattr(Engine, "push", lambda e, x: push(e, x) if e.sample < 1000 else 1 / 0)
    assert "ZeroDivisionError" in do(session, "start_run").error
    run = open_run(next(session.state.folder.path.glob("*.xdf")))
    assert run.samples == 1010
    assert not run.recording.notices


def test_an_error_in_a_refit_leaves_the_run_going(start, monkeypatch):
    session = start(short(decoder={"refit_every": 2}))
    do(session, "start_run", "accept_model")
    monkeypatch.setattr("protocols.engine.trainer.train", lambda *_: 1 / 0)
    assert do(session, "start_run").done[-1].outcome.end.completed
    assert any("refit failed" in notice for notice in session.monitor.notices)


def test_a_folder_that_cannot_be_written_is_refused_at_once(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Choose another output folder"):
        Session(Plan(short(), "P", tmp_path / "file" / "x"), SimulatedSource(small_participant()))
