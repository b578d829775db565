import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.files.cues import find_cues, parse_events
from acquisition.files.inspection import inspect_file
from acquisition.files.recording import read_recording
from acquisition.header import StreamHeader
from tests.acquisition.files import writers
from tests.acquisition.files.writers import Take, pulses, text_stream
from tests.acquisition.made_up import eeg_uv

CUES = [(500 + 1500 * trial, code) for trial, code in enumerate([1, 2, 2, 1, 1, 2])]
KEYS = [(sample + 900, 3 - code) for sample, code in CUES]
TAKE = Take(eeg_uv(seconds=40), CUES)
TIMES_S = [sample / 250 for sample, _ in CUES]


def cues(path, events="1=left,2=right", notices=None, **options):
    found = find_cues(read_recording(path, **options), parse_events(events), 4, notices)
    return [(cue.sample, {"left": 1, "right": 2}[cue.name]) for cue in found]


@pytest.mark.parametrize("label", ["CQ_T7", "EQ.T7", "Battery status", "MarkerType", "DIN2"])
def test_a_declared_marker_channel_beats_whatever_else_holds_its_codes(tmp_path, label):
    others = [("MARKER", pulses(10_000, CUES), 250, {}), (label, pulses(10_000, KEYS, 50), 250, {})]
    writers.edf(tmp_path / "a.edf", TAKE, others)
    assert cues(tmp_path / "a.edf") == CUES
    assert inspect_file(tmp_path / "a.edf")["markers"] == {"1": 3, "2": 3}


def test_a_channel_that_only_looks_like_one_serves_when_chosen_or_alone(tmp_path):
    lookalike = ("DIN2", pulses(10_000, KEYS, 50), 250, {})
    writers.edf(tmp_path / "a.edf", TAKE, [("MARKER", pulses(10_000, CUES), 250, {}), lookalike])
    assert cues(tmp_path / "a.edf", markers="din2") == KEYS
    listed = inspect_file(tmp_path / "a.edf")["marker_sources"]
    assert [(it["name"], it["declared"]) for it in listed] == [("MARKER", True), ("DIN2", False)]
    writers.edf(tmp_path / "b.edf", TAKE, [lookalike])
    assert cues(tmp_path / "b.edf", notices=(notices := [])) == KEYS
    assert "'DIN2', which is not declared" in notices[0]


def test_sources_that_disagree_are_for_the_user_to_choose_between(tmp_path):
    path = writers.xdf(
        tmp_path / "a.xdf", TAKE, [text_stream("keys", KEYS), text_stream("m", CUES)]
    )
    with pytest.raises(InputError, match=r"disagree: 'm' gives 6 trials, and 'keys' 6.*--markers"):
        cues(path)
    assert (cues(path, markers="m"), cues(path, "keys:1=left,keys:2=right")) == (CUES, KEYS)
    with pytest.raises(InputError, match=r"no source 'x'.*'keys' \(6 markers\)"):
        cues(path, markers="x")


def test_streams_of_one_name_are_one_source_only_if_one_follows_the_other(tmp_path):
    parts = [text_stream("m", CUES[:3]), text_stream("m", CUES[3:])]
    assert cues(writers.xdf(tmp_path / "a.xdf", TAKE, parts)) == CUES
    rivals = [text_stream("m", KEYS), text_stream("m", CUES)]
    assert cues(writers.xdf(tmp_path / "b.xdf", TAKE, rivals), markers="m (id 3)") == CUES
    halves = [text_stream("early", CUES[:3]), text_stream("late", CUES[3:])]
    assert cues(writers.xdf(tmp_path / "c.xdf", TAKE, halves), markers="early,late") == CUES


def test_a_copy_of_the_cues_counts_once_even_if_it_dropped_one(tmp_path):
    take = Take(TAKE.signal, CUES, pulses(10_000, [(at + 3, code) for at, code in CUES[1:]]))
    path = writers.xdf(tmp_path / "a.xdf", take, [text_stream("m", CUES)])
    assert cues(path, notices=(notices := [])) == CUES and not notices


def test_a_source_with_only_some_of_the_markers_is_passed_over_with_a_notice(tmp_path):
    streams = [text_stream("button", [(at, 1) for at, _ in KEYS]), text_stream("m", CUES)]
    assert cues(writers.xdf(tmp_path / "a.xdf", TAKE, streams), notices=(notices := [])) == CUES
    assert "'button', which is not used" in notices[0]


def test_a_line_for_each_class(tmp_path):
    lines = [
        (f"Trigger {code}", pulses(10_000, [(at, 5) for at, it in CUES if it == code], 9), 250, {})
        for code in (1, 2)
    ]
    writers.edf(tmp_path / "a.edf", TAKE, lines)
    assert cues(tmp_path / "a.edf", "Trigger 1:5=left,Trigger 2:5=right") == CUES


@pytest.mark.parametrize(("kind", "rate_hz"), [("Markers", 1), ("Markers", 10_000), ("", 250)])
def test_a_marker_stream_is_judged_by_its_stamps(tmp_path, kind, rate_hz):
    stream = (StreamHeader("psychopy", kind, 1, rate_hz, "int32"), TIMES_S, [[c] for _, c in CUES])
    assert cues(writers.xdf(tmp_path / "a.xdf", TAKE, [stream])) == CUES


def test_a_stream_and_a_channel_of_one_name_are_two_sources(tmp_path):
    take = Take(TAKE.signal, CUES, pulses(10_000, CUES))
    path = writers.xdf(tmp_path / "a.xdf", take, [text_stream("TRIGGER", [(100, "start")])])
    assert cues(path) == cues(path, markers="TRIGGER (channel)") == CUES


def test_cues_among_a_marker_for_every_frame(tmp_path):
    frames = sorted([*CUES, *((sample, 1000 + sample) for sample in range(1, 10_000, 5))])
    header = StreamHeader("frames", "Markers", 1, 0, "int32")
    stream = (header, [sample / 250 for sample, _ in frames], [[code] for _, code in frames])
    assert cues(writers.xdf(tmp_path / "a.xdf", TAKE, [stream])) == CUES


def test_a_sampled_channel_for_each_marker(tmp_path):
    header = StreamHeader("task", "Events", 2, 250, labels=("L", "R"))
    rows = pulses(10_000, CUES, 1000)[:, None] == [1, 2]
    path = writers.xdf(tmp_path / "a.xdf", TAKE, [(header, TAKE.times, rows.astype(float))])
    assert cues(path, "L=left,R=right") == CUES


def test_two_channels_of_codes_are_not_one_hot(tmp_path):
    header = StreamHeader("task", "Markers", 2, 0, "int32", labels=("stimulus", "response"))
    stream = (header, [*TIMES_S, 39], [*([code, 0] for _, code in CUES), [0, 1]])
    assert cues(writers.xdf(tmp_path / "a.xdf", TAKE, [stream]), "1,0=left,2,0=right") == CUES


def test_an_empty_marker_stream_is_not_said_to_be_missing(tmp_path):
    path = writers.xdf(tmp_path / "a.xdf", TAKE, [(text_stream("cues", [])[0], np.empty(0), [])])
    with pytest.raises(InputError, match="'cues' is there, but marks nothing"):
        cues(path)
    with pytest.raises(InputError, match="it holds no marker stream"):
        cues(writers.xdf(tmp_path / "b.xdf", TAKE))
