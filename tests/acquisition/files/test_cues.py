from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from acquisition.channels.layout import ChannelLayout
from acquisition.errors import InputError
from acquisition.files.cues import Cue, find_cues, parse_events
from acquisition.files.markers.sources import Marker, MarkerSource, marker_text
from acquisition.files.recording import Recording, read_recording
from tests.acquisition.made_up import eeg_header


def cues(markers, events=None, trial_s=4):
    """`markers` holds (seconds, text) or (seconds, text, stream)."""
    named = {}
    for at, text, *source in markers:
        named.setdefault("".join(source), []).append(Marker(round(100 * at), text))
    sources = [MarkerSource(name, placed) for name, placed in named.items()]
    layout = ChannelLayout((0,), ("C3",), (1.0,), 100)
    recording = Recording(Path("a.xdf"), eeg_header(), np.empty(0), None, layout, sources)
    return find_cues(recording, events and parse_events(events), trial_s)


def test_numbers_have_one_spelling():
    assert {marker_text(it) for it in (2, "2.0", " 2.000000000000000", np.float32(2), "+2")} == {
        "2"
    }
    assert [marker_text(it) for it in ("100", "0.50", "1e3", "T1")] == ["100", "0.5", "1e3", "T1"]


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        (" T1 = left , 2.0=right,", (("T1", "left"), ("2", "right"))),
        ("'T1=left'", (("T1", "left"),)),
        ("switch,3,1,*=left,switch,3,2,*=up", (("switch,3,1,*", "left"), ("switch,3,2,*", "up"))),
        ("class=1=left,class=2=right", (("class=1", "left"), ("class=2", "right"))),
    ],
)
def test_parse_events(text, rules):
    assert parse_events(text).rules == rules


@pytest.mark.parametrize("text", ["", "T1", "T1=left,T2", "T1=", "=left", "2=left,2.0=right"])
def test_bad_events_say_what_to_write(text):
    with pytest.raises(InputError, match=r"MARKER=class|two classes"):
        parse_events(text)


def test_our_own_and_openvibes_cues_need_no_map():
    assert cues([(1, "cue/left"), (5, "769")]) == [Cue(100, "left")]
    markers = [(1, "768"), (2, "770"), (9, "OVTK_GDF_Tongue"), (10, "OVTK_GDF_Incorrect")]
    assert cues(markers) == [Cue(200, "right"), Cue(900, "tongue")]


def test_patterns_exact_names_and_loose_spelling():
    markers = [(0, "a[1]"), (5, "a2"), (10, "A2"), (15, "Stimulus/S  7"), (20, "T1")]
    found = cues(markers, "a*=any,a[1]=one,S 7=seven,t1=left")
    assert [cue.name for cue in found] == ["one", "any", "seven", "left"]


@pytest.mark.parametrize("events", [None, "T1=left,T3=right"])
def test_missing_cues_list_the_markers_and_the_option(events):
    markers = [(0, "T1"), (5, "T1"), (9, "T2"), (14, "T2"), (20, "\x1b[2J")]
    with pytest.raises(InputError, match=r"'T1' \(2\).*\\x1b.*--events 'MARKER=class,"):
        cues(markers, events)


@pytest.mark.parametrize(
    ("times_s", "trials_s"),
    [
        ([0, 3.95, 8.02, 12], [0, 3.95, 8.02, 12]),
        ([0, 0, 0.1, 4, 4.1], [0, 4]),
        ([0, 1, 4, 5, 8], [0, 4, 8]),
        ([0, 2, 4, 6, 8, 11.5, 13.5, 15.5], [0, 11.5]),
    ],
)
def test_repeats_are_one_trial_and_back_to_back_trials_are_not(times_s, trials_s):
    found = cues([(at, "a") for at in times_s], "a=left")
    assert [cue.sample / 100 for cue in found] == trials_s


def test_trials_shorter_than_the_protocols_stay_apart_if_something_lies_between():
    markers = [(3 * trial + at, text) for trial in range(4) for at, text in ((0, "a"), (2, "rest"))]
    assert len(cues(markers, "a=left")) == 4


def test_an_echo_counts_once_and_another_sources_own_marker_counts():
    markers = [(0, "a"), (0.3, "got a", "echo"), (4, "a"), (4.3, "got a", "echo"), (9, "ba", "b")]
    assert [cue.sample for cue in cues(markers, "*a=left")] == [0, 400, 900]


@pytest.mark.parametrize("trial_s", [2, 4, 10])
@pytest.mark.parametrize("start", ["switch", "*switch"])
def test_a_real_file_with_repeats_and_echoes_has_ten_trials(data, start, trial_s):
    recording = read_recording(data / "odd" / "gusbamp_switch_example.xdf")
    events = parse_events(f"{start},3,0,*=rest,{start},3,1,*=left,{start},3,2,*=right")
    found = Counter(cue.name for cue in find_cues(recording, events, trial_s))
    assert found == {"rest": 3, "left": 3, "right": 4}


@pytest.mark.parametrize(
    ("name", "events", "count"),
    [
        ("openbci/rec02.xdf", "1=idle,2=left,3=right", 30),
        ("odd/openbci_mi_duplicate_marker_stream.xdf", "1=idle,2.0=left,3=right", 30),
        ("eegmmidb/S002R04.edf", "T1=left,T2=right", 15),
        ("openvibe/rec2.edf", None, 40),
    ],
)
def test_real_trial_counts(data, name, events, count):
    assert len(find_cues(read_recording(data / name), events and parse_events(events), 5)) == count
