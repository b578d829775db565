"""The released session, once the methods that made it have changed."""

import json
from dataclasses import replace

import numpy as np
import pytest

from acquisition.files.recording import read_recording
from analysis.runs.run_file import open_run, recorded_run
from analysis.runs.verification import verify
from app.runtime.replay import open_programme
from app.runtime.storage.checkpoints import latest_checkpoint
from app.runtime.storage.paths import SessionFolder
from protocols.engine.engine import Engine
from protocols.engine.features import Features
from protocols.messages.events import update_columns
from protocols.messages.run_format import LOG, METHODS, UPDATES
from protocols.messages.setup import LearntState
from tests.app.commands import call, started
from tests.app.runtime.test_live import inlet_for, received
from tests.released import test_recorded_session as released
from tests.released.test_recorded_session import RUNS


def raise_versions(monkeypatch, *names):
    for name in names:
        monkeypatch.setitem(METHODS, name, METHODS[name]._replace(version=99))


@pytest.fixture
def all_changed(monkeypatch):
    """Every method has a new version, and the powers and LDA-scores really differ."""
    raise_versions(monkeypatch, *METHODS)
    monkeypatch.setattr(Features, "measure", lambda self: (1e6,) * len(self.names))
    monkeypatch.setattr("protocols.engine.trial_scoring.lda_scores", lambda *given: 7.0 * given[-1])


def test_replay_still_gives_what_the_participant_got(all_changed):
    released.test_replay_shows_and_plays_what_the_participant_got()


def test_a_run_replayed_alone_opens_with_the_map_of_the_run_before(all_changed):
    (run,) = open_programme(RUNS[3:]).runs
    assert Engine(run.setup).scene.assessment.clouds == open_run(RUNS[2]).outcome.assessment.clouds


def test_publishing_sends_the_values_and_the_advice_of_the_day():
    with started("replay", RUNS[3], "--speed", 20, "--headless", "--publish") as process:
        names = ("bcicoach-output", "bcicoach-markers", open_run(RUNS[3]).recording.header.name)
        (output, _), (markers, _), _ = received(process, *map(inlet_for, names))
    run = open_run(RUNS[3])
    np.testing.assert_allclose(output, run.log.updates, rtol=1e-4, atol=1e-5)
    advice = [text.split("/")[1] for (text,) in markers if text.startswith("advice/")]
    assert advice == [trial.assessment.advice.kind for trial in run.outcome.trials]


def test_verify_names_what_it_cannot_recompute_and_passes(all_changed, capsys):
    code, out, _ = call(capsys, "replay", "--verify", *RUNS)
    assert (code, out.count(": verified."), out.count("not recomputed")) == (0, 4, 4)
    assert all(part in out for part in ("advice", "band powers", "artefact", "LDA-scores"))
    assert "electrodes" not in out


def with_stream(name, change):
    recording = read_recording(RUNS[3])
    stream = recording.own_streams[name]
    streams = {**recording.own_streams, name: replace(stream, values=change(stream.values))}
    return recorded_run(replace(recording, own_streams=streams))


@pytest.mark.parametrize("column", ["bar_length", "score_left", "relax_sound", "power_muscle"])
def test_an_altered_update_is_still_caught(all_changed, column):
    run = open_run(RUNS[3])
    steps, trial = run.updates(), run.outcome.scored[-1]
    row = np.flatnonzero((steps["trial"] == trial.trial) & (steps["bar_length"] > 0))[-1]

    def alter(values):
        values = np.array(values)
        values[row, update_columns(run.setup.protocol).index(column)] += 1
        return values

    assert verify(with_stream(UPDATES, alter)).problems


def test_an_altered_trial_or_sample_is_still_caught(all_changed):
    def swap(rows):
        return [[row[0].replace('"correct_windows":', '"x":')] for row in rows]

    assert "correct_windows" in verify(with_stream(LOG, swap)).problems[0]
    recording = read_recording(RUNS[3])
    (raw := np.array(recording.raw))[500, 0] += 0.01
    assert "a sample between" in verify(recorded_run(replace(recording, raw=raw))).problems[0]


def test_a_run_that_crashed_plays_past_the_end_of_its_log(all_changed):
    whole = open_run(RUNS[3])
    recording, cut_at = whole.recording, whole.outcome.trials[4].sample - 30
    log, updates = recording.own_streams[LOG], recording.own_streams[UPDATES]
    kept = [row for row in log.values if json.loads(row[0]).get("sample", 0) <= cut_at]
    steps = updates.values[updates.values[:, 0] <= cut_at]
    streams = {LOG: replace(log, values=kept), UPDATES: replace(updates, values=steps)}
    run = recorded_run(replace(recording, own_streams=streams))
    assert not verify(run).problems
    assert list(run.play(Engine(run.setup)))[-1].sample > run.outcome.trials[-1].sample


def test_an_old_state_keeps_its_model_and_loses_what_no_longer_means_the_same(monkeypatch):
    old = latest_checkpoint(SessionFolder(RUNS[0].parent)).learnt
    raise_versions(monkeypatch, "coach", "features")
    learnt, notices = old.up_to_date()
    assert old.coach and old.thresholds_uv2
    assert (learnt.model, learnt.coach, learnt.thresholds_uv2) == (old.model, {}, {})
    assert "afresh" in notices[0] and "threshold for muscle" in notices[1]
    stored = LearntState.from_arrays(replace(learnt, thresholds_uv2=old.thresholds_uv2).to_arrays())
    again, notices = stored.up_to_date()
    assert (again.thresholds_uv2, notices) == (old.thresholds_uv2, [])
