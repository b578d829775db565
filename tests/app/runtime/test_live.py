"""Sessions over real LSL."""

import contextlib
import logging
import signal
import sys
import time

import mne
import numpy as np
import pylsl
import pytest
import pyxdf

from acquisition.files.recording import read_recording
from acquisition.live.amplifier import find_amplifier
from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from app.runtime.demo import serve_over_lsl
from app.runtime.session import Session
from app.runtime.sources import LslSource
from app.runtime.starts import Plan
from protocols.messages.inputs import SignalGap
from protocols.messages.scene import Scene
from tests.acquisition.live.senders import Sender, outlet_for, unique_name
from tests.app.commands import call, saved, started
from tests.app.runtime.test_locks import running
from tests.app.sessions import brief, fly, idle, short, small_participant, wait_for

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@contextlib.contextmanager
def session_on(name, out, protocol=None):
    with contextlib.closing(LslSource(find_amplifier(name))) as source:
        plan = Plan(protocol or brief(), "P01", out, report=False)
        with contextlib.closing(Session(plan, source)) as session:
            idle(session)
            yield session


def run_words(name, out, protocol):
    return (
        *("run", "--stream", name, "--participant", "P01", "--headless", "--no-report"),
        *("--no-sound", "--out", out, "--protocol", saved(protocol, out)),
    )


def inlet_for(name):
    found = wait_for(lambda: pylsl.resolve_byprop("name", name, 1, 1.0))
    inlet = pylsl.StreamInlet(found[0])
    inlet.info(30)
    inlet.open_stream(30)
    return inlet


def received(process, *inlets):
    """For each inlet the values and stamps, pulled until the process ends."""
    pulled = [([], []) for _ in inlets]
    while process.poll() is None:
        for inlet, (values, stamps) in zip(inlets, pulled, strict=True):
            new_values, new_stamps = inlet.pull_chunk(0.02, 4096)
            values += new_values
            stamps += new_stamps
    assert process.returncode == 0, process.stderr and process.stderr.read()
    return pulled


def test_a_live_session_records_what_was_sent_and_replays_identically(tmp_path, caplog):
    protocol = brief(decoder={"refit_every": 2})
    with (
        Sender(small_participant(rate_hz=250.0), chunk=7) as sender,
        session_on(sender.name, tmp_path, protocol) as session,
    ):
        path = fly(session).status.done[1].path
    with caplog.at_level(logging.WARNING):
        streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(path)[0]}
    assert not caplog.records
    eeg, markers = streams[sender.name], streams["bcicoach-markers"]
    sent = np.concatenate(sender.sent)
    first = np.flatnonzero((sent == eeg["time_series"][0]).all(axis=1))[0]
    np.testing.assert_array_equal(eeg["time_series"], sent[first : first + len(eeg["time_stamps"])])
    run = open_run(path)
    is_cue = [text.startswith("cue/") for (text,) in markers["time_series"]]
    cue_stamps = eeg["time_stamps"][[trial.cue_sample for trial in run.outcome.trials]]
    np.testing.assert_allclose(markers["time_stamps"][is_cue], cue_stamps, atol=1e-3)
    assert markers["time_series"][0] == ["run_start"]
    assert verify(run).identical
    assert len(run.log.latency) == len(run.log.updates) > 300


@pytest.mark.parametrize(
    "oddity",
    [{"chunk": 80}, {"first_stamp": 1.7e9}, {"first_stamp": 1.7e12, "unit_s": 1e-3}],
    ids=["bursts", "another clock", "milliseconds"],
)
def test_odd_delivery_is_not_taken_for_loss(tmp_path, oddity):
    with (
        Sender(small_participant(), **oddity) as sender,
        session_on(sender.name, tmp_path, short()) as session,
    ):
        session.start_run()
        idle(session)
    run = open_run(session.status.done[0].path)
    assert not any(isinstance(given, SignalGap) for _, given in run.inputs)
    assert session.status.review.trials == 6


def test_a_drop_a_stall_and_a_restart_are_survived_and_replayed(tmp_path):
    def in_a_new_trial():
        seen = session.monitor.scene.trial
        wait_for(lambda: session.monitor.scene.trial > seen and session.monitor.scene.cue)

    with Sender(small_participant(), speed=3) as first, session_on(first.name, tmp_path) as session:
        session.start_run()
        in_a_new_trial()
        first.to_drop = 64
        in_a_new_trial()
        first.flowing = False
        wait_for(lambda: session.monitor.scene.phase == "no_signal")
        first.flowing = True
        in_a_new_trial()
        first.close()
        wait_for(lambda: session.monitor.scene.phase == "no_signal")
        with Sender(small_participant(), first.name, first_stamp=first.stamp + 20):
            idle(session)
    run = open_run(session.status.done[0].path)
    gaps = [given for _, given in run.inputs if isinstance(given, SignalGap)]
    assert [(gap.long, round(gap.lost_s, 1)) for gap in gaps[:1]] == [(False, 0.4)]
    assert gaps[-1].long and gaps[-1].lost_s > 19
    assert [trial.void for trial in run.outcome.voided] == [f"no signal from '{first.name}'"] * 2
    assert session.status.review.trials == 6
    assert verify(run).identical


def test_a_wrong_rate_blocks_calibration(tmp_path):
    name = unique_name()
    outlet = outlet_for(name, ["C3", "C4"], 200)
    with contextlib.closing(LslSource(find_amplifier(name))) as source:
        samples = np.random.default_rng(0).normal(0, 10, (2200, 2))
        outlet.push_chunk(samples, (5 + np.arange(2200) / 110).tolist())
        with contextlib.closing(Session(Plan(short(), "P", tmp_path), source)) as session:
            idle(session)
    assert session.status.stage == "failed"
    assert "declares 200 Hz and delivers about 110 Hz" in session.status.error


def test_mne_lsls_player_drives_run_and_a_second_process_hears_it(tmp_path, data):
    from mne_lsl.player import PlayerLSL

    raw = mne.io.read_raw_edf(data / "eegmmidb" / "S002R04.edf", preload=True, verbose="error")
    name, protocol = unique_name(), short(trials=2)
    with (
        PlayerLSL(raw, name=name, source_id=name, annotations=False),
        started(*run_words(name, tmp_path, protocol), "--publish") as process,
    ):
        inlets = [inlet_for(f"bcicoach-{kind}") for kind in ("markers", "output", "metrics")]
        output_labels, metric_labels = (i.info(30).get_channel_labels() for i in inlets[1:])
        (markers, _), (output, _), (metrics, _) = received(process, *inlets)
        assert "no authentication" in process.stderr.read()
    run = open_run(max(tmp_path.rglob("*.xdf")))
    assert verify(run).identical
    assert run.layout.labels[:2] == ("FC5", "FC3")
    assert 10 < run.microvolts().std() < 200
    assert len(run.outcome.scored) == 4
    cues = [text for (text,) in markers if text.startswith("cue/")]
    assert cues[-4:] == [f"cue/{trial.cue}" for trial in run.outcome.trials]
    assert output_labels[7] == "bar_length"
    np.testing.assert_array_equal(
        output[-len(run.log.updates) :], run.log.updates.astype(np.float32)
    )
    last = dict(zip(metric_labels, metrics[-1], strict=True))
    assert last["class_dis"] == pytest.approx(run.outcome.skill.class_dis)


def test_replay_publishes_a_recording_with_its_markers(data):
    path = data / "eegmmidb" / "S002R04.edf"
    words = ("--events", "T1=left,T2=right", "--speed", 40, "--headless", "--publish")
    # On a busy machine this test can take longer to connect than the command waits.
    patient = (
        "from app.runtime import replay_publisher; replay_publisher.LISTENER_WAIT_S = 90\n"
        "from app.cli.main import main; main()"
    )
    with running(patient, "replay", path, *words) as process:
        inlets = inlet_for("bcicoach-recorded-markers"), inlet_for(path.name)
        (markers, marker_stamps), (samples, stamps) = received(process, *inlets)
    recording = read_recording(path)
    np.testing.assert_array_equal(np.float32(samples), recording.raw)
    assert [text for (text,) in markers] == [marker.text for marker in recording.markers]
    assert marker_stamps == [stamps[marker.sample] for marker in recording.markers]


def test_simulate_is_listed_as_simulated(capsys):
    name = unique_name()
    with started("simulate", "--name", name, "--channels", 16) as process:
        assert "simulated" in process.stdout.readline()
        listing = call(capsys, "streams")[1]
    assert any(name in line and "simulated" in line for line in listing.splitlines())


def test_the_served_simulator_hears_the_cue_with_nothing_published():
    participant, heard = small_participant(), []
    participant.imagine = heard.append
    with contextlib.ExitStack() as resources:
        source = serve_over_lsl(participant, resources)
        for cue in ("left", "left", None):
            source.follow(Scene(cue=cue))
        wait_for(lambda: heard == ["left", None] and source.ring.written)
        assert source.header.simulated


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGKILL", 9)])
def test_however_the_process_ends_the_recording_is_kept(tmp_path, request, number):
    # A job in the background ignores Ctrl-C, and the command would inherit that.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    with (
        Sender(small_participant(), speed=1) as sender,
        started(*run_words(sender.name, tmp_path, short(trials=30))) as process,
    ):
        while "trial" not in process.stdout.readline():
            assert process.poll() is None, process.stderr.read()
        time.sleep(0.37)
        process.send_signal(number)
        last_sent = sender.stamp
        assert process.wait(30) == (-9 if number == 9 else 130)
        assert "Traceback" not in process.stderr.read()
    run = open_run(next(tmp_path.rglob("*.xdf")))
    assert last_sent - run.recording.stamps[-1] < 1
    verdict = verify(run)
    assert (verdict.identical, verdict.was_closed) == (True, number != 9)
