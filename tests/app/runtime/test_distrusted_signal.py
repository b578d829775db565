"""Sessions on a signal that goes wrong, and the files that they leave."""

import contextlib
import json
import time

import numpy as np
import pytest
import pyxdf

from acquisition.files.recording import read_recording
from acquisition.header import StreamHeader
from acquisition.live import lsl
from acquisition.live.amplifier import find_amplifier
from analysis.runs.evaluation import evaluate
from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from app.runtime.session import Session
from app.runtime.sources import LslSource
from app.runtime.starts import Plan
from app.windows.console.session.guidance import PageState, guide
from protocols.messages.run_format import LOG, MARKERS, RAW_STAMPS
from tests.acquisition.live.senders import unique_name
from tests.acquisition.xdf.specification import check_xdf
from tests.app.commands import call
from tests.app.sessions import Prompted, do, idle, tiny, tiny_participant, wait_for
from tests.released.test_format_2_session import RUNS as FORMAT_2
from tests.released.test_recorded_session import RUNS as FORMAT_1

RATE = 160


class Faulty(Prompted):
    """Passes each sample through `fault(raw, seconds)` once that is set."""

    def __init__(self, participant, fault=None):
        self.fault, self.onset = fault, 0
        generate = participant.generate

        def faulty(count):
            seconds = (self.ring.written + np.arange(count)[:, np.newaxis] - self.onset) / RATE
            raw = generate(count)
            return self.fault(raw, seconds).astype(raw.dtype) if self.fault else raw

        participant.generate = faulty
        super().__init__(participant)

    def spoil(self, at, fault):
        def begin():
            self.fault, self.onset = fault, self.ring.written

        self.prompts[at] = begin


def session_on(source, out, protocol=None):
    idle(session := Session(Plan(protocol or tiny(4), "P01", out, seed=1, report=False), source))
    return contextlib.closing(session)


def for_a_while(change, length_s=30):
    return lambda raw, seconds: np.where(seconds < length_s, change(raw), raw)


@pytest.mark.parametrize(
    ("change", "cause"),
    [(np.zeros_like, "holds no EEG"), (lambda raw: raw * 1000, "too large")],
    ids=["flat", "rescaled"],
)
def test_no_trial_counts_and_nothing_is_learnt_until_the_signal_is_sound(tmp_path, change, cause):
    source = Faulty(tiny_participant())
    source.spoil((2, 3, "cross"), for_a_while(change))
    with session_on(source, tmp_path, tiny(12)) as session:
        do(session, "start_run", "accept_model", "start_run")
    run = open_run(session.status.done[1].path)
    (voided,) = run.outcome.voided
    assert (voided.trial, len(run.outcome.scored), run.outcome.completed) == (3, 24, True)
    assert cause in voided.void and cause in run.outcome.notices[-1]
    assert [cause in it for it in session.monitor.notices[-2:]] == [True, False]
    after = run.outcome.trials[3]
    assert 30 < (after.cue_sample - voided.sample) / RATE < 35
    assert not run.outcome.bad_channels and verify(run).identical
    usual_uv2 = np.median([trial.powers_uv2["muscle"] for trial in run.outcome.scored])
    assert 0.7 < run.outcome.end.thresholds_uv2["muscle"] / usual_uv2 < 1.5
    again = evaluate([done.path for done in session.status.done]).runs[1].outcome
    assert (len(again.scored), again.bad_channels) == (24, [])
    assert 0.7 < again.end.thresholds_uv2["muscle"] / usual_uv2 < 1.5


def test_a_trial_that_ends_before_the_watch_is_sure_does_not_count(tmp_path):
    source = Faulty(tiny_participant())
    source.spoil((1, 2, "cue"), for_a_while(lambda raw: raw * 30, 1.25))
    with session_on(source, tmp_path) as session:
        do(session, "start_run")
    run = open_run(session.status.done[0].path)
    assert [(it.trial, "too large" in it.void) for it in run.outcome.voided] == [(2, True)]
    assert "signal_lost" not in [mark.text for mark in run.outcome.marks] and verify(run).identical


def test_short_runs_of_nan_are_short_drops(tmp_path):
    source = Faulty(tiny_participant())
    source.spoil((2, 1, "cross"), lambda raw, s: np.where(s % 0.8 < 0.025, np.nan, raw))
    with session_on(source, tmp_path) as session:
        do(session, "start_run", "accept_model", "start_run")
    run = open_run(session.status.done[1].path)
    steps, trials = run.updates(), run.outcome.trials
    assert np.isnan(run.recording.raw).any() and not steps["damaged"].any()
    assert np.isfinite(steps["bar_length"]).sum() >= 2 * len(trials)
    assert all(0.02 < trial.lost_s < 0.07 and not trial.void for trial in trials)
    assert sum(trial.artefact is None for trial in trials) > 6 and verify(run).identical


def test_a_session_waits_for_eeg_before_it_guesses_the_unit(tmp_path):
    noise = for_a_while(lambda raw: np.random.default_rng(0).normal(0, 8000, raw.shape), 6)
    with session_on(source := Faulty(tiny_participant(), noise), tmp_path) as session:
        assert set(session.state.layout.scales_to_uv) == {1}
        assert source.ring.written > 7 * RATE and source.problem is None


def test_a_run_with_no_eeg_or_no_sample_at_all_opens(tmp_path, capsys):
    source = Faulty(tiny_participant())
    with session_on(source, tmp_path) as session:
        source.fault = lambda raw, _: np.full_like(raw, -187_500)
        source.prompts[1, 1, "no_signal"] = source.prompts[1, 0, "no_signal"] = session.repeat_run
        do(session, "start_run")
        source.prompts.clear()
        source.read = lambda position, count, _: source.ring.read(position, count, 0.01)
        session.start_run()
        session.command("stop")
        idle(session)
    flat, empty = (open_run(done.path) for done in session.status.done)
    assert (flat.samples > 0, empty.samples, flat.layout.labels) == (True, 0, empty.layout.labels)
    for run in (flat, empty):
        assert not verify(run).problems and LOG in check_xdf(run.path)
        assert call(capsys, "inspect", run.path)[0] == 0
    assert call(capsys, "export", tmp_path, "--out", tmp_path / "export")[0] == 0


class Bursty(Faulty):
    """Live, but half a second at a time and stamped on arrival; with a dropout and a clock reset.

    Its time is its own: `now_s` moves on with each burst. The last column counts the samples.
    """

    def __init__(self, participant):
        self.now_s, self.sent_stamps, self.given = 0.0, [], []
        super().__init__(participant)
        self.ahead = []
        self.watch.position_at = lambda _: self.ring.written + (self.ahead or [0]).pop()

    def note_in_a_dropout(self, session):
        self.ahead.append(20 * RATE)
        session.note("New battery")

    def _make(self, count):
        for _ in range(-(-count // 80)):
            self.now_s += 0.5 + 0.8 * (len(self.sent_stamps) == 20)
            self.sent_stamps.append(np.full(80, self.now_s + 100 - 15 * (self.now_s > 16)))
            self.ring.write(self._participant.generate(80), self.sent_stamps[-1])
            self.watch.take(self.now_s, self.sent_stamps[-1])

    def follow(self, scene):
        super().follow(scene)
        if scene.cues > len(self.given):
            self.given.append(self.ring.written)


def test_in_pyxdf_a_cue_lies_where_it_was_given_and_the_raw_stamps_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("app.runtime.live_run.BURST_ARRIVES_S", 0)
    with session_on(source := Bursty(tiny_participant()), tmp_path, tiny(5)) as session:
        first = source.ring.written
        source.prompts[1, 2, "cross"] = lambda: source.note_in_a_dropout(session)
        do(session, "start_run")
    run = open_run(path := session.status.done[0].path)
    streams = {it["info"]["name"][0]: it for it in pyxdf.load_xdf(path)[0]}
    times_s, markers = streams[source.header.name]["time_stamps"], streams[MARKERS]
    is_cue = [text.startswith("cue/") for (text,) in markers["time_series"]]
    filed = [np.abs(times_s - at).argmin() for at in markers["time_stamps"][is_cue]]
    given = np.array(source.given) - first
    assert len(given) >= 10 and np.abs(filed - given).max() <= 0.05 * RATE
    assert np.abs([trial.cue_sample for trial in run.outcome.trials] - given).max() <= 0.05 * RATE
    samples, raw_stamps = streams[RAW_STAMPS]["time_series"].T
    times_s[samples.astype(int)] = raw_stamps
    np.testing.assert_array_equal(times_s, np.concatenate(source.sent_stamps)[first:])
    assert verify(run).identical and RAW_STAMPS in check_xdf(path)


@pytest.mark.parametrize("path", [FORMAT_1[2], FORMAT_2[2]], ids=["format 1", "format 2"])
def test_copies_of_released_runs_are_plain_xdf_and_one_without_its_log_says_so(
    path, tmp_path, capsys
):
    (cut := tmp_path / "cut.xdf").write_bytes(path.read_bytes()[:-20_001])
    for name, words in {"a": [path], "b": [path, "--show-own"], "c": [cut]}.items():
        assert call(capsys, "recover", *words, "--out", copy := tmp_path / f"{name}.xdf")[0] == 0
        assert LOG in check_xdf(copy) and not verify(open_run(copy)).problems
    call(capsys, "recover", path, "--hide-own", "--out", plain := tmp_path / "plain.xdf")
    assert check_xdf(plain) == ["bcicoach-simulated", MARKERS]
    np.testing.assert_array_equal(read_recording(plain).raw, read_recording(path).raw)
    code, out, error = call(capsys, "evaluate", plain, "--json", "--imagery", "0.25:1.25")
    assert code == 0, error
    assert any("has lost its log" in it for it in json.loads(out)["runs"][0]["notices"])


def test_the_checker_refuses_a_hidden_log_and_a_cut(tmp_path):
    with pytest.raises(AssertionError, match="boundary"):
        check_xdf(FORMAT_2[0])
    (cut := tmp_path / "cut.xdf").write_bytes(FORMAT_1[0].read_bytes()[:-1])
    with pytest.raises(AssertionError, match="ends inside"):
        check_xdf(cut)


def outlet(name, source_id):
    return lsl.Outlet(StreamHeader(name, "EEG", 2, RATE, labels=("C3", "C4"), source_id=source_id))


def sent_to(source, sender, value):
    """Whether this value reaches the source, once it listens to the sender."""
    sender.push(np.full((4, 2), value))
    time.sleep(0.02)
    return (source.ring.recent(60).raw == value).any()


def test_another_device_is_refused_until_it_is_taken_on_purpose():
    first, notices = outlet(name := unique_name(), "SN-1"), []
    with contextlib.closing(LslSource(find_amplifier(name))) as source:
        source.watch.tell = notices.append
        wait_for(lambda: sent_to(source, first, 1))
        first, second = None, outlet(name, "SN-2")
        wait_for(lambda: sent_to(source, second, 2) or source.spares)
        assert "another device: its source_id is 'SN-2', not 'SN-1'" in source.problem
        assert not sent_to(source, second, 2) and not notices
        ((label, take),) = [it for it in source.spares.items() if name in it[0]]
        take()
        wait_for(lambda: sent_to(source, second, 2))
        assert "SN-2" in label and source.header.source_id == "SN-2"
        assert "took another amplifier" in notices[0]


def test_a_stream_that_nothing_identifies_is_taken_with_a_notice():
    first, notices = outlet(name := unique_name(), "openbcigui"), []
    with contextlib.closing(LslSource(find_amplifier(name))) as source:
        source.watch.tell = notices.append
        wait_for(lambda: sent_to(source, first, 1))
        first, second = None, outlet(name, "openbcigui")
        wait_for(lambda: sent_to(source, second, 2))
        assert "cannot tell whether it is the same device" in notices[0]


def test_the_console_offers_a_spare_and_the_change_is_on_record(tmp_path):
    with session_on(source := Faulty(tiny_participant()), tmp_path) as session:
        now = PageState(session.status, "instructions", "No signal.", True, True, 0)
        assert "spare" not in guide(now).others
        assert "spare" in guide(PageState(**vars(now) | {"has_spares": True})).others
        source.prompts[1, 2, "cue"] = lambda: source.watch.tell("A spare was taken.")
        do(session, "start_run")
    run = open_run(session.status.done[0].path)
    assert "A spare was taken." in run.notices and verify(run).identical
    assert "A spare was taken." in session.state.folder.file("journal.jsonl").read_text()
