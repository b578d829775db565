"""What is peculiar to each format, and what is said of a file that cannot be read."""

import re
from datetime import date

import mne
import numpy as np
import pandas as pd
import pytest

from acquisition.errors import InputError
from acquisition.files.formats.kinds import is_recording
from acquisition.files.recording import read_recording
from acquisition.timing.gaps import Gap
from tests.acquisition.files import writers
from tests.acquisition.files.writers import Take, pulses
from tests.acquisition.made_up import LABELS, eeg_uv

CUES = [(300, 1), (1300, 2), (2300, 1)]
SIGNAL = eeg_uv(seconds=12)
EVENTS, LINED = Take(SIGNAL, CUES), Take(SIGNAL, CUES, pulses(3000, CUES))
TEXT_WRITERS = [writers.openbci, writers.brainflow, writers.openvibe, writers.named_table]


def assert_whole(path):
    recording = read_recording(path)
    found = [(it.sample, it.text[-1]) for it in recording.markers if it.text != "33282"]
    assert found == [(sample, str(code)) for sample, code in CUES]
    assert (recording.rate_hz, recording.gaps) == (250, [])
    np.testing.assert_allclose(recording.microvolts(), SIGNAL.T, atol=0.01)
    return recording


def test_renamed_brainvision_is_not_mixed_with_the_recording_that_took_its_name(tmp_path):
    writers.through_mne(tmp_path / "a.vhdr", EVENTS)
    for suffix in (".vhdr", ".vmrk", ".eeg"):
        (tmp_path / f"a{suffix}").rename(tmp_path / f"b{suffix}")
    assert "b.eeg is read" in assert_whole(tmp_path / "b.eeg").notices[0]
    writers.through_mne(tmp_path / "a.vhdr", Take(-SIGNAL, CUES[:1]))
    assert_whole(tmp_path / "b.vhdr")


def test_brainvision_that_was_pointed_at_corrected_markers_is_read_with_those(tmp_path):
    writers.through_mne(header := tmp_path / "a.vhdr", Take(SIGNAL, CUES[:1]))
    writers.through_mne(tmp_path / "fixed.vhdr", EVENTS)
    header.write_bytes(header.read_bytes().replace(b"=a.vmrk", b"=fixed.vmrk"))
    assert_whole(header)


def test_brainvision_markers_with_bare_commas_in_them(tmp_path):
    writers.through_mne(tmp_path / "a.vhdr", EVENTS)
    marks = tmp_path / "a.vmrk"
    marks.write_bytes(marks.read_bytes().replace(b"Comment,", b"Comment,go,hand "))
    assert assert_whole(tmp_path / "a.vhdr").markers[0].text == "Comment/go,hand 1"


def test_brainvision_whose_header_alone_was_renamed_and_is_in_a_code_page(tmp_path):
    writers.through_mne(tmp_path / "a.vhdr", EVENTS)
    for old, new in (("a.vhdr", "é.vhdr"), ("a.vmrk", "a.vmrk")):
        text = (tmp_path / old).read_text("utf-8").replace("=UTF-8", "=ANSI")
        (tmp_path / new).write_bytes(text.replace("Comment,", "Comment,Tür ").encode("cp1252"))
    assert assert_whole(tmp_path / "é.vhdr").markers[0].text == "Comment/Tür 1"
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match="no data file"):
        read_recording(tmp_path / "é.vhdr")


@pytest.mark.parametrize(("written", "name"), [("a.bdf", "b.edf"), ("a.edf", "b.rec")])
def test_edf_and_bdf_are_told_by_their_first_bytes(tmp_path, written, name):
    writers.edf(tmp_path / written, LINED)
    assert_whole((tmp_path / written).rename(tmp_path / name))


def test_gdf_events_at_a_rate_of_their_own(tmp_path):
    writers.gdf(tmp_path / "a.gdf", EVENTS, event_rate_hz=1000)
    assert assert_whole(tmp_path / "a.gdf").started.date() == date(2021, 3, 4)


def test_one_of_mnes_other_readers_is_found_and_kept_quiet(tmp_path, capsys):
    fields = {"start_ts": "2010-01-01 10:00:00.000", "sample_freq": 250, "num_samples": 3000}
    fields |= {"conversion_factor": 0.01, "elec_names": f"[{','.join(LABELS)}]"}
    (tmp_path / "a.head").write_text("".join(f"{key}={it}\n" for key, it in fields.items()))
    np.rint(100 * SIGNAL).astype("<i2").tofile(tmp_path / "a.data")
    np.testing.assert_allclose(
        read_recording(tmp_path / "a.data").microvolts(), SIGNAL.T, atol=0.01
    )
    assert capsys.readouterr().out == ""


def test_a_raw_object_is_read_and_left_as_it_was():
    raw = writers.mne_raw(EVENTS, first_sample=77)
    assert_whole(raw)
    assert np.array_equal(raw.get_data(), writers.mne_raw(EVENTS).get_data())


def as_a_spreadsheet_saves_it(text):
    text = re.sub(r"(?<=\d)\.(?=\d)", "\0", text)
    return re.sub(", ?|\t", ";", text).replace("\0", ",").replace("\n", "\r\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("write", TEXT_WRITERS)
def test_text_with_semicolons_and_decimal_commas(tmp_path, write, encoding):
    write(path := tmp_path / "a.csv", LINED)
    path.write_bytes(as_a_spreadsheet_saves_it(path.read_text()).encode(encoding))
    assert_whole(path)
    assert is_recording(path) == (write is not writers.named_table)


@pytest.mark.parametrize("write", TEXT_WRITERS)
def test_text_that_a_crash_cut_in_mid_line(tmp_path, write):
    write(path := tmp_path / "a.csv", LINED)
    path.write_text(path.read_text() + "12.0")
    assert_whole(path)


@pytest.mark.parametrize("decimal", [".", ","])
@pytest.mark.parametrize("with_unix_time", [False, True])
def test_the_openbci_guis_files_from_before_it_named_its_columns(tmp_path, decimal, with_unix_time):
    lines = ["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 250.0 Hz", "%First Column = SampleIndex"]
    for index, (row, code) in enumerate(zip(SIGNAL, LINED.line, strict=True)):
        numbers = [f"{value:.2f}".replace(".", decimal) for value in (*row, code, 0, 0)]
        ends = ["14:45:42.454", str(1541598342454 + 4 * index)][: 1 + with_unix_time]
        lines.append(", ".join([str(index % 256), *numbers, *ends]))
    (tmp_path / "a.txt").write_text("\n".join(lines))
    assert_whole(tmp_path / "a.txt")


@pytest.mark.parametrize("write", [writers.openbci, writers.brainflow])
def test_lost_packets_in_text_are_gaps(tmp_path, write):
    write(path := tmp_path / "a.txt", LINED)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:-1500] + lines[-1250:]))
    recording = read_recording(path)
    assert recording.gaps == [Gap(1500, pytest.approx(1, abs=0.01), long=True)]
    assert [marker.sample for marker in recording.markers] == [300, 1300, 2050]


def test_openvibes_overlapping_epochs_are_one_signal(tmp_path):
    writers.openvibe(path := tmp_path / "a.csv", EVENTS)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:1000] + lines[900:]))
    assert_whole(path)


def test_a_marker_column_that_has_no_name_and_starts_late(tmp_path):
    writers.named_table(path := tmp_path / "a.csv", LINED)
    lines = path.read_text().splitlines()
    path.write_text("\n".join([line.rpartition(",")[0] for line in lines[:13]] + lines[13:]))
    assert_whole(path)


def test_a_table_under_a_title_and_above_its_units(tmp_path):
    writers.named_table(path := tmp_path / "a.csv", LINED)
    names, rows = path.read_text().split("\n", 1)
    path.write_text(f"title:Run 1, sampling rate:250\n\n{names}\ns{',uV' * 8},-\n{rows}")
    assert_whole(path)


@pytest.mark.parametrize("index", [False, True])
def test_brainflows_samples_as_pandas_saves_them(tmp_path, index):
    writers.brainflow(path := tmp_path / "a.csv", LINED)
    pd.read_csv(path, sep="\t", header=None).to_csv(path, index=index)
    assert "Cyton" in assert_whole(path).notices[0]


def test_a_stray_quote_costs_only_its_cell(tmp_path):
    writers.openvibe(path := tmp_path / "a.csv", EVENTS)
    path.write_text(path.read_text().replace("\n4.0000,31,", '\n"4.0000,31,'))
    assert '"' in path.read_text()
    assert_whole(path)


def test_words_in_a_marker_column(tmp_path):
    words = {sample: f"Fuß {code}" for sample, code in CUES}
    rows = [f"{4 * n};{';'.join(map(str, row))};{words.get(n, '')}" for n, row in enumerate(SIGNAL)]
    text = "\n".join(["Time (ms);FC3;FC4;C3;Cz;C4;CP3;CP4;Pz;Label", *rows])
    (tmp_path / "a.csv").write_bytes(text.encode("cp1252"))
    assert assert_whole(tmp_path / "a.csv").markers[0].text == "Fuß 1"


def test_epochs_are_called_epochs(tmp_path):
    epochs = mne.make_fixed_length_epochs(writers.mne_raw(EVENTS), verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    writers.eeglab(tmp_path / "a.set", EVENTS, trials=3)
    for source in (tmp_path / "a-epo.fif", tmp_path / "a.set", epochs):
        with pytest.raises(InputError, match=r"holds epochs.*they were cut from"):
            read_recording(source)


@pytest.mark.parametrize(
    ("name", "content", "remedy"),
    [
        ("a.mat", b"MATLAB 5.0", r"--labels.*RawArray"),
        ("a.ov", b"\x01\x02", "openvibe-convert"),
        ("a.cdt", b"\x01\x02", "pip install curryreader"),
        ("a.cnt", b"RIFF....CNT ", "pip install antio"),
        ("a.set", b"MATLAB 7.3".ljust(124) + b"\0\2IM" + bytes(500), "pop_saveset"),
        ("a.gdf", b"GDF 1.25".ljust(252) + b"9999", "claims over 10000 channels"),
        ("a.xyz", b"\x01\x02", r"Export it as EDF\+"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.csv", b"1,2\n3,4\n5,6\n", "Add a first line"),
        ("a.txt", b"1\n2\n1\n", "--labels"),
    ],
)
def test_what_cannot_be_read_gets_a_word_on_converting_it(tmp_path, name, content, remedy):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=remedy):
        read_recording(tmp_path / name)
