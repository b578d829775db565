import json
from dataclasses import replace

import mne
import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.files.inspection import inspect_file
from acquisition.files.markers.sources import Marker
from acquisition.files.recording import read_recording
from acquisition.header import StreamHeader
from acquisition.timing.gaps import Gap
from acquisition.xdf.writer import XdfWriter
from tests.acquisition.made_up import (
    LABELS,
    MARKERS,
    burst_stamps,
    eeg_header,
    eeg_uv,
    even_stamps,
    write_session,
)

SIGNAL = eeg_uv(seconds=40)
STAMPS = even_stamps(250, 40)
CUES = np.arange(610, 10_000, 1010)


def session(tmp_path, stamps, marker_stamps, **options):
    markers = [(at, stamp, "2.000") for at, stamp in zip(CUES, marker_stamps, strict=True)]
    return read_recording(
        write_session(tmp_path / "a.xdf", eeg_header(), SIGNAL, stamps, markers, **options)
    )


def samples(recording):
    return [marker.sample for marker in recording.markers]


def test_a_clean_file_has_no_notice(tmp_path):
    recording = session(tmp_path, STAMPS, STAMPS[CUES])
    assert recording.markers == [Marker(at, "2") for at in CUES]
    assert (recording.notices, recording.gaps, recording.simulated) == ([], [], False)
    np.testing.assert_allclose(recording.microvolts(10, 20), SIGNAL[10:20].T, rtol=1e-6)


def test_cues_stay_aligned_after_a_loss(tmp_path):
    stamps = STAMPS + 0.4 * (np.arange(10_000) >= 3000)
    recording = session(tmp_path, stamps, stamps[CUES])
    assert samples(recording) == list(CUES)
    assert recording.gaps == [Gap(3000, pytest.approx(0.4), False)]
    assert "0.40 s of signal" in recording.notices[0]


@pytest.mark.parametrize(("jump_s", "chunk"), [(15, 125), (2, 125), (15, 10_000)])
@pytest.mark.parametrize("markers_jump", [False, True])
def test_cues_stay_aligned_when_stamps_jump_back(tmp_path, markers_jump, jump_s, chunk):
    stamps = STAMPS - jump_s * (np.arange(10_000) >= 5000)
    recording = session(tmp_path, stamps, (stamps if markers_jump else STAMPS)[CUES], chunk=chunk)
    assert samples(recording) == list(CUES)
    assert recording.gaps == [Gap(5000, 0, True)] and "backward" in recording.notices[0]


@pytest.mark.parametrize("stray_s", [-1e4, 1e4, np.nan])
def test_one_stray_stamp_moves_no_cue(tmp_path, stray_s):
    stamps = STAMPS.copy()
    stamps[5000] += stray_s
    assert samples(session(tmp_path, stamps, STAMPS[CUES])) == list(CUES)


def test_cues_in_bursts_fall_within_their_burst(tmp_path):
    recording = session(tmp_path, burst_stamps(250, 40, 0.5), STAMPS[CUES])
    assert recording.gaps == [] and np.abs(samples(recording) - CUES).max() < 125


@pytest.mark.parametrize(
    "stamps", [STAMPS + 1.7e9, STAMPS + 17, (STAMPS + 1.7e9) * 1000], ids=["unix", "near", "ms"]
)
def test_a_foreign_clock_is_remapped_with_a_notice(tmp_path, stamps):
    recording = session(tmp_path, stamps, STAMPS[CUES], chunk=25)
    assert np.abs(samples(recording) - CUES).max() <= 25 and recording.gaps == []
    assert "another clock" in recording.notices[-1]


def test_a_foreign_clock_with_nothing_to_go_by_is_called_a_guess(tmp_path):
    recording = session(tmp_path, STAMPS + 1.7e9, STAMPS[CUES], chunk=10_000)
    assert samples(recording) == list(CUES - CUES[0]) and "guess" in recording.notices[-1]


def test_a_foreign_clock_is_placed_from_the_recorders_first_offset(tmp_path):
    with XdfWriter(tmp_path / "a.xdf") as writer:
        eeg = writer.add_stream(eeg_header())
        writer.write_samples(eeg, STAMPS + 1.7e9, SIGNAL)
        writer.write_samples(writer.add_stream(MARKERS), STAMPS[CUES], [["a"]] * len(CUES))
        for collection_time in STAMPS[::1250]:
            writer.write_clock_offset(eeg, collection_time, 0)
    recording = read_recording(writer.path)
    assert samples(recording) == list(CUES) and "from the start" in recording.notices[-1]


def test_streams_are_sorted_into_eeg_markers_and_our_own(tmp_path):
    with XdfWriter(tmp_path / "a.xdf") as writer:
        writer.add_stream(MARKERS)
        for header, values in [
            (StreamHeader("values", "bcicoach", 8, 250, "double64"), SIGNAL),
            (StreamHeader("log", "bcicoach", 1, 0, "string"), [["{}"]]),
            (StreamHeader("amp", "GYRO", 8, 250), SIGNAL),
            (replace(eeg_header(simulated=True), type="signal"), SIGNAL[:5000]),
            (StreamHeader("second", "Data", 2, 250), SIGNAL[:, :2]),
            (StreamHeader("codes", "Markers", 1, 0, "int32"), [[769]]),
            (StreamHeader("line", "Markers", 1, 250, "int16"), [[0], [5], [5], [0], [5]]),
        ]:
            writer.write_samples(writer.add_stream(header), STAMPS[: len(values)], values)
    recording = read_recording(writer.path)
    assert recording.simulated and list(recording.own_streams) == ["values", "log"]
    assert [(it.sample, it.text) for it in recording.markers] == [(0, "769"), (1, "5"), (4, "5")]
    assert "--stream" in recording.notices[0]
    for wanted, name in (("SECOND", "second"), ("6", "second"), ("amp", "amp")):
        assert read_recording(writer.path, stream=wanted).header.name == name
    with pytest.raises(InputError, match=r"no stream called 'x'.*'second'"):
        read_recording(writer.path, stream="x")


def test_a_stream_that_reconnected_is_one_recording(tmp_path):
    with XdfWriter(tmp_path / "a.xdf") as writer:
        for part in (np.s_[:3000], np.s_[4000:]):
            writer.write_samples(writer.add_stream(eeg_header()), STAMPS[part], SIGNAL[part])
        writer.write_samples(writer.add_stream(MARKERS), [STAMPS[5000]], [["a"]])
    recording = read_recording(writer.path)
    assert (len(recording.raw), samples(recording)) == (9000, [4000])
    assert recording.gaps == [Gap(3000, pytest.approx(4), True)]


def test_a_trigger_column_gives_markers(tmp_path):
    line = np.full(10_000, -1.0)
    line[CUES] = line[CUES + 1] = 7
    header = eeg_header(labels=(*LABELS, "Markers"))
    path = write_session(tmp_path / "a.xdf", header, np.column_stack([SIGNAL, line]), STAMPS)
    assert read_recording(path).markers == [Marker(at, "7") for at in CUES]


def exported(tmp_path, name):
    info = mne.create_info(list(LABELS), 250, "eeg")
    raw = mne.io.RawArray(SIGNAL.T * 1e-6, info, 500 * ("fif" in name), verbose="error")
    raw.set_annotations(mne.Annotations(CUES / 250, 0, "Stimulus/S  1"))
    if "fif" in name:
        raw.save(tmp_path / name, verbose="error")
    else:
        raw.export(tmp_path / name, verbose="error")
    return tmp_path / name


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.fif", "a.fif.gz", "a.vhdr"])
def test_formats_read_through_mne(tmp_path, name):
    recording = read_recording(exported(tmp_path, name))
    assert (recording.layout.labels, recording.rate_hz, recording.notices) == (LABELS, 250, [])
    assert samples(recording) == list(CUES)
    np.testing.assert_allclose(recording.microvolts(), SIGNAL.T, atol=0.01)


def test_a_cut_edf_gives_what_is_left_with_a_notice(tmp_path):
    content = exported(tmp_path, "a.edf").read_bytes()
    (tmp_path / "CUT.EDF").write_bytes(content[: len(content) // 2])
    recording = read_recording(tmp_path / "CUT.EDF")
    assert 4500 <= len(recording.raw) <= 5000 and "file size" in recording.notices[0]


@pytest.mark.parametrize("suffix", ["xdf", "edf", "bdf", "gdf", "fif", "vhdr", "csv"])
@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>" * 40], ids=["empty", "html"])
def test_what_is_no_recording_is_refused_by_name(tmp_path, suffix, content):
    (tmp_path / f"a.{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.{suffix}"):
        inspect_file(tmp_path / f"a.{suffix}")


def test_every_odd_file_opens_and_one_of_each_other_kind(data):
    usual = {path.parent: path for path in sorted(data.glob("*/*.?df"))}
    without_eeg = {}
    for path in {*data.glob("odd/*.?df"), *usual.values()}:
        document = json.loads(json.dumps(inspect_file(path), allow_nan=False))
        assert {"name", "channels", "samples", "rate"} <= set(document["streams"][0])
        if document["eeg"] is None:
            without_eeg[path.stem] = document["notices"][-1]
    assert set(without_eeg) == {"empty_streams", "markers_only", "openbci_empty_eeg"}
    assert "no EEG stream" in without_eeg["markers_only"]
    assert "no EEG samples" in without_eeg["openbci_empty_eeg"]


@pytest.mark.parametrize(
    ("name", "channels", "scale_to_uv", "rate_hz", "markers"),
    [
        ("eegmmidb/S001R04.edf", 64, 1e6, 160, 30),
        ("openvibe/rec1.edf", 8, 1, 250, 249),
        ("openbci/rec03.xdf", 11, 1, 125, 92),
        ("odd/unicorn_psychopy.xdf", 8, 1, 250, 101),
        ("odd/muse_4streams.xdf", 4, 1, 256, 0),
        ("odd/emotiv_openvibe_short.xdf", 14, 1, 128, 58),
        ("odd/openbci_16ch_nominal250.xdf", 15, 1, 133, 0),
        ("odd/openvibe_neurofeedback.gdf", 2, 1e6, 512, 92),
        ("odd/test_bdf_stim_channel.bdf", 3, 1e6, 500, 9),
    ],
)
def test_real_amplifiers(data, name, channels, scale_to_uv, rate_hz, markers):
    recording = read_recording(data / name)
    assert recording.layout.scales_to_uv == (scale_to_uv,) * channels
    assert recording.rate_hz == pytest.approx(rate_hz, rel=0.01)
    assert len(recording.markers) == markers
