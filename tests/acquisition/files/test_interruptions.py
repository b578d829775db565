import numpy as np
import pytest
from edfio import EdfAnnotation

from acquisition.files.markers.interruptions import find_interruptions, rejected_cues, spoilt_cues
from acquisition.files.markers.sources import Marker, MarkerSource
from acquisition.files.recording import read_recording
from acquisition.header import StreamHeader
from acquisition.timing.gaps import Gap
from tests.acquisition.files import writers
from tests.acquisition.files.writers import Take
from tests.acquisition.made_up import eeg_header, eeg_uv, even_stamps, write_session

CUES = [(500 + 2000 * trial, code) for trial, code in enumerate([1, 2, 2, 1, 1])]
SAMPLES = [sample for sample, _ in CUES]
TAKE = Take(eeg_uv(seconds=40), CUES)


def voided_by(found):
    return sorted(
        rejected_cues(SAMPLES, found.rejected) | spoilt_cues(SAMPLES, 1000, found.bad_spans)
    )


def voided(recording):
    return voided_by(recording.interruptions)


@pytest.mark.parametrize(
    ("markers", "void"),
    [
        ([(1499, "BAD_blink", 1)], [500]),
        ([(1500, "BAD_blink", 1000)], []),
        ([(1400, "bad", 1101)], [500, 2500]),
        ([(2500, "Comment/BAD_x", 0)], [2500]),
        ([(2600, "Bad Interval/Userdefined", 5)], [2500]),
        ([(2500, "EDGE boundary", 0), (4501, "New Segment/", 0)], [4500]),
        ([(0, "768", 0), (2000, "768", 0), (2000, "1023", 0), (4000, "768", 0)], [2500]),
        ([(0, "768", 0), (2000, "768", 0), (3900, "1023", 0), (4000, "768", 0)], [2500]),
        ([(500, "769", 0), (2000, "1023", 1)], [2500]),
        ([(2000, "1023", 2000), (2600, "32766", 0)], []),
    ],
)
def test_which_trials_a_mark_voids(markers, void):
    source = MarkerSource("m", [Marker(at, text, samples) for at, text, samples in markers])
    assert voided_by(find_interruptions([source], 250)) == void


@pytest.mark.parametrize("name", ["a_raw.fif", "a.edf", "a.vhdr"])
def test_a_bad_span_keeps_its_duration(tmp_path, name):
    raw = writers.mne_raw(TAKE)
    raw.annotations.append(7, 4, "BAD_muscle")
    (raw.save if "fif" in name else raw.export)(tmp_path / name, verbose="error")
    recording = read_recording(tmp_path / name)
    assert [(it.start, it.stop) for it in recording.interruptions.bad_spans] == [(1750, 2750)]
    assert voided(recording) == [2500]


def test_a_bad_span_in_a_one_hot_stream_holds_whichever_source_has_the_cues(tmp_path):
    header = StreamHeader("player", "annotations", 1, 0, "double64", labels=("BAD_muscle",))
    streams = [(header, [7], [[4]]), writers.text_stream("cues", CUES)]
    path = writers.xdf(tmp_path / "a.xdf", TAKE, streams)
    assert voided(read_recording(path, markers="cues")) == [2500]


@pytest.mark.parametrize("mark", ["boundary", -99.0, "-99"])
def test_what_eeglab_cut_out_is_a_gap_of_that_length(tmp_path, mark):
    writers.eeglab(tmp_path / "a.set", TAKE, [(mark, 0.5, 9.0), (mark, 3000.5, 500.0)])
    recording = read_recording(tmp_path / "a.set")
    assert (recording.gaps, voided(recording)) == ([Gap(3000, 2, long=True)], [2500])


def brainvision_with(kind):
    def write(path):
        writers.through_mne(path, TAKE)
        with path.with_suffix(".vmrk").open("a") as file:
            file.write(f"Mk9={kind},,3001,1,0\n")

    return write


RUNNING = {"Running": (1, abs(np.arange(10_000) - 2990) > 9)}
JOINED = {
    "paused.cnt": lambda path: writers.neuroscan(path, TAKE, flagged=[(3000, 0xE)]),
    "reset.cnt": lambda path: writers.neuroscan(path, TAKE, flagged=[(3000, 0xB)]),
    "a.gdf": lambda path: writers.gdf(path, Take(TAKE.signal, sorted([*CUES, (3000, 32766)]))),
    "a.raw": lambda path: writers.egi(path, TAKE, epochs=(0, 3000)),
    "a.eeg": lambda path: writers.nihon_kohden(path, TAKE, pause_at=3000),
    "a.dat": lambda path: writers.bci2000(path, TAKE, RUNNING),
    "paused.vhdr": brainvision_with("New Segment"),
    "reset.vhdr": brainvision_with("DC Correction"),
}


@pytest.mark.parametrize("name", JOINED)
def test_each_formats_own_mark_for_a_cut_is_a_gap(tmp_path, name):
    JOINED[name](tmp_path / name)
    recording = read_recording(tmp_path / name)
    assert (recording.gaps, voided(recording)) == ([Gap(3000, 0, long=True)], [2500])


def test_persysts_and_bci2000s_clocks_say_how_long_they_paused(tmp_path):
    writers.persyst(tmp_path / "a.lay", TAKE, ["[SampleTimes]", "0=86390", "3000=9", "5000=17.01"])
    blocks = np.arange(10_000) // 10
    clock_ms = (50_000 + 40 * blocks + 7000 * (blocks >= 300)) % 2**16
    writers.bci2000(tmp_path / "b.dat", TAKE, {"SourceTime": (16, clock_ms)})
    for path in (tmp_path / "a.lay", tmp_path / "b.dat"):
        assert read_recording(path).gaps == [Gap(3000, pytest.approx(7, abs=0.05), long=True)]


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
@pytest.mark.parametrize("pause_s", [0, 30])
def test_the_records_of_a_discontinuous_file_say_when_it_paused(tmp_path, suffix, pause_s):
    """Annotations up to 69 s are moved by editing the tens, which keeps their length."""
    path = tmp_path / f"a.{suffix}"
    writers.edf(path, TAKE, annotations=[EdfAnnotation(at / 250, None, str(c)) for at, c in CUES])
    head, body = path.read_bytes()[:256].replace(b"DF+C", b"DF+D"), path.read_bytes()[256:]
    for second in range(39, 19, -1):
        body = body.replace(b"+%d\x14" % second, b"+%d\x14" % (second + pause_s))
    path.write_bytes(head + body)
    recording = read_recording(path)
    assert [marker.sample for marker in recording.markers] == SAMPLES
    assert recording.gaps == ([Gap(5000, 30, long=True)] if pause_s else [])
    assert bool(recording.notices) == bool(pause_s)


def test_a_cue_that_came_during_a_gap_is_not_taken_to_start_after_it(tmp_path):
    stamps = even_stamps(250, 40)
    stamps[5000:] += 10
    path = write_session(tmp_path / "a.xdf", eeg_header(), TAKE.signal, stamps, [(5000, 1022, "a")])
    assert [marker.sample for marker in read_recording(path).markers] == [4999]
