"""What is peculiar to each format, and what is said of a file that cannot be read."""

import re
from datetime import date

import mne
import numpy as np
import pandas as pd
import pytest

from acquisition.channels.profiles import DeviceProfile
from acquisition.errors import InputError
from acquisition.files.formats.kinds import is_recording, recordings_in
from acquisition.files.formats.mne_files import read_with_mne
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


@pytest.mark.parametrize(
    ("name", "write"),
    [("a.data", writers.nicolet), ("a.raw", writers.egi), ("a.nxe", writers.eximia)],
)
def test_the_headers_gain_is_used_and_not_guessed(tmp_path, name, write):
    write(tmp_path / name, EVENTS)
    recording = read_recording(tmp_path / name)
    np.testing.assert_allclose(recording.microvolts()[-8:], SIGNAL.T, atol=0.04)
    assert not any("amplitude" in notice for notice in recording.notices)


def test_nihon_kohdens_midline_is_eeg(tmp_path):
    writers.nihon_kohden(tmp_path / "a.eeg", EVENTS)
    assert read_recording(tmp_path / "a.eeg").layout.labels[-2:] == ("Fz", "Cz")


@pytest.mark.parametrize(
    ("gain", "gain_uv"), [("0.0625", 0.0625), ("0.01muV", 0.01), ("2e-5mV", 0.02), ("1e-8V", 0.01)]
)
def test_bci2000s_gains_offsets_and_names(tmp_path, gain, gain_uv):
    names = " ".join(LABELS).replace("Pz", "left%20ear")
    parameters = [
        f"SourceChGain= 8 {f'{gain} ' * 8}1 % %",
        "SourceChOffset= { a b c d e f g h } 0 100 200 300 400 500 600 700 0 % %",
        f"ChannelNames= 8 {names} % % %",
        "StorageTime= Thu%20Mar%20%204%2009:30:00%202021 % % %",
    ]
    take = Take(np.rint(SIGNAL / gain_uv) + 100 * np.arange(8), CUES)
    writers.bci2000(tmp_path / "a.dat", take, parameters=parameters, stored="int16")
    recording = read_recording(tmp_path / "a.dat")
    np.testing.assert_allclose(recording.microvolts(), SIGNAL.T, atol=0.51 * gain_uv)
    assert recording.layout.labels == (*LABELS[:-1], "left ear")
    assert (recording.notices, recording.started.date()) == ([], date(2021, 3, 4))


@pytest.mark.parametrize("name", ["TargetCode", "StimulusCode", "OurOwnCue"])
def test_bci2000s_cues_may_be_in_any_state(tmp_path, name):
    states = {
        "Running": (1, np.ones(3000, int)),
        "SourceTime": (16, (60_000 + np.arange(3000) // 10 * 40) % 2**16),
        "StimulusCode": (16, np.zeros(3000, int)),
        name: (5, pulses(3000, CUES, 600)),
    }
    if name != "OurOwnCue":
        states["ResultCode"] = (8, pulses(3000, [(at + 550, 3 - it) for at, it in CUES], 50))
    writers.bci2000(tmp_path / "a.dat", EVENTS, states)
    assert_whole(tmp_path / "a.dat")


def test_bci2000s_stimulus_code_outranks_its_targets_and_answers_to_mnes_name(tmp_path):
    targets = pulses(3000, [(700, 2), (1900, 1)], 50)
    states = {"TargetCode": (8, targets), "StimulusCode": (8, pulses(3000, CUES, 50))}
    writers.bci2000(path := tmp_path / "a.dat", EVENTS, states)
    assert read_recording(path, markers="STI 014").markers == assert_whole(path).markers
    assert [it.sample for it in read_recording(path, markers="TargetCode").markers] == [700, 1900]


def test_bci2000_with_a_profile_for_its_own_channels_or_for_mnes(tmp_path):
    names = f"ChannelNames= 8 {' '.join(LABELS)}"
    writers.bci2000(path := tmp_path / "a.dat", EVENTS, parameters=[names])
    for profile, labels in [
        (DeviceProfile(labels=LABELS[::-1]), LABELS[::-1]),
        (DeviceProfile(labels=(*LABELS[::-1], "STI 014")), LABELS[::-1]),
        (DeviceProfile(eeg_channels=("EEG2", 3, LABELS[3])), LABELS[1:4]),
    ]:
        assert read_recording(path, profile=profile).layout.labels == labels
    with pytest.raises(InputError, match=f"{re.escape(str(path))}: .*labels has 7 entries"):
        read_recording(path, profile=DeviceProfile(labels=LABELS[1:]))


def test_bci2000s_header_however_it_is_spaced(tmp_path):
    writers.bci2000(path := tmp_path / "a.dat", EVENTS)
    content = path.read_bytes().replace(b"[ Parameter Definition ]", b"[Parameter Definition]  ")
    path.write_bytes(content.replace(b"int SamplingRate= ", b"int\tSamplingRate =", 1))
    assert_whole(path)


def test_bci2000s_stimuli_with_no_interval_between_them(tmp_path):
    cues = [(300, 1), (1300, 1), (2300, 2)]
    begins = pulses(3000, [(at, 1) for at, _ in cues], 10)
    states = {"StimulusCode": (16, pulses(3000, cues, 1000)), "StimulusBegin": (1, begins)}
    writers.bci2000(tmp_path / "a.dat", EVENTS, states)
    assert [(it.sample, int(it.text)) for it in read_recording(tmp_path / "a.dat").markers] == cues


@pytest.mark.parametrize("stated", [None, 0, 77, 10**6])
@pytest.mark.parametrize("block", [1, 40])
@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_neuroscan_whatever_its_width_blocks_and_count(tmp_path, dtype, block, stated):
    writers.neuroscan(tmp_path / "a.cnt", EVENTS, dtype, block, stated)
    assert assert_whole(tmp_path / "a.cnt").notices == []


def test_neuroscan_and_persyst_are_read_as_by_mne(tmp_path):
    writers.neuroscan(tmp_path / "a.cnt", EVENTS, block=40, flagged=[(500, 0xC), (750, 0xD)])
    patient = ["Sex=f", "Hand=r", "BirthDate=01/02/90", "TestDate=03/04/2021", "TestTime=09:30:00"]
    writers.persyst(tmp_path / "a.lay", EVENTS, ["[Patient]", *patient])
    for name, read in (("a.cnt", mne.io.read_raw_cnt), ("a.lay", mne.io.read_raw_persyst)):
        ours = read_recording(tmp_path / name)
        theirs = read_recording(read(tmp_path / name, preload=True, verbose="error"))
        assert (ours.layout.labels, ours.markers) == (theirs.layout.labels, theirs.markers)
        assert ours.started.date() == date(2021, 3, 4)
        np.testing.assert_allclose(ours.microvolts(), theirs.microvolts(), atol=1e-4)


def test_neuroscan_with_long_labels_that_was_cut_short(tmp_path):
    labels = ("FCC3h", "FCC4h", *LABELS[2:])
    writers.neuroscan(path := tmp_path / "a.cnt", EVENTS, labels=labels)
    path.write_bytes(path.read_bytes()[: 1500 + 16 * 2000 + 3])
    recording = read_recording(path)
    assert (recording.layout.labels, "cut short" in recording.notices[0]) == (labels, True)
    np.testing.assert_allclose(recording.microvolts(), SIGNAL[:2000].T, atol=0.01)


def test_persyst_from_another_computer_with_a_header_and_no_patient(tmp_path):
    writers.persyst(path := tmp_path / "a.lay", EVENTS, header_bytes=6)
    text = path.read_text().replace("File=", "File=D:\\EEG\\")
    path.write_text(text.replace("FC3-Ref=1\nFC4-Ref=2", "FC4-Ref=2\nFC3-Ref=1"), "utf-8-sig")
    assert assert_whole(path).layout.labels == LABELS


def test_the_kinds_of_dat_are_told_apart(tmp_path, monkeypatch):
    monkeypatch.setattr("acquisition.files.formats.kinds.find_spec", lambda package: None)
    writers.persyst(tmp_path / "persyst.lay", EVENTS)
    writers.through_mne(tmp_path / "bci2000.vhdr", Take(-SIGNAL, CUES))  # Converted from it.
    writers.bci2000(tmp_path / "bci2000.dat", EVENTS)
    for name in ("curry.dat", "curry.dap", "alone.dat"):
        (tmp_path / name).write_bytes(bytes(400))
    assert_whole(tmp_path / "persyst.dat")
    assert_whole(tmp_path / "bci2000.dat")
    for name in ("curry.dat", "curry.dap"):
        with pytest.raises(InputError, match="pip install curryreader"):
            read_recording(tmp_path / name)
    with pytest.raises(InputError, match=r"BCI2000.*Curry.*Persyst"):
        read_recording(tmp_path / "alone.dat")
    found = {path.name for path in recordings_in(tmp_path)}
    assert found == {"persyst.lay", "bci2000.vhdr", "bci2000.dat", "curry.dat"}


@pytest.mark.parametrize("name", ["a.cnt", "a.dat", "a.lay", "a.nedf", "a.ns3", "a.con", "a.fif"])
def test_a_damaged_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"BCI2000V= 1.1" + bytes(range(256)) * 2)
    with pytest.raises(InputError, match=rf"{name} (cannot be read as|has no data file)"):
        read_recording(tmp_path / name)


def test_a_traceback_in_a_librarys_error_is_left_out(tmp_path):
    writers.neuroscan(path := tmp_path / "a.cnt", EVENTS, stated=0)
    with pytest.raises(InputError, match=r"as CNT \(Could not automatically compute") as raised:
        read_with_mne(path, "CNT", mne.io.read_raw_cnt)
    assert 'File "' in str(raised.value.__cause__)


def cyton(path, program, pins, analogue=0):
    """A Cyton in digital mode. `pins` holds the levels of D11, D12, D13, D17 and D18."""
    table = np.zeros((3000, 24))
    table[:, 0], table[:, 1:9], table[:, 12] = np.arange(3000) % 256, SIGNAL, 193
    table[:, [13, 14, 15, 16, 18]], table[:, 20], table[:, 22] = (
        pins,
        analogue,
        1.7e9 + EVENTS.times,
    )
    between = ["Other"] * 7
    if program == "GUI 6":
        named = [f"Digital Channel {n} (D{pin})" for n, pin in enumerate((11, 12, 13, 17, 18))]
        between = ["Not Used", *named[:4], "Not Used", named[4]]
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(8))]
    names += [*(f"Accel Channel {n}" for n in range(3)), *between]
    names += [*(f"Analog Channel {n}" for n in range(3)), "Timestamp", "Other"]
    head = "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz"
    if program == "GUI 4":
        table = table[:, [*range(9), 13, 14, 15, 16, 18, 22]]
    else:
        head = "" if program == "BrainFlow" else f"{head}\n{', '.join(names)}"
    np.savetxt(path, table, "%.3f", ", ", header=head, comments="")
    return path


@pytest.mark.parametrize("idle", [0, 1])
@pytest.mark.parametrize("program", ["GUI 4", "GUI 5", "GUI 6", "BrainFlow"])
def test_a_cytons_pins_are_the_bits_of_a_code(tmp_path, program, idle):
    pins = (pulses(3000, CUES, 20)[:, None] >> np.arange(5) & 1) ^ idle
    assert_whole(cyton(tmp_path / "a.txt", program, pins))


@pytest.mark.parametrize("source", ["D17", "Analog Channel 1"])
def test_one_input_of_a_cyton_may_mark_every_cue(tmp_path, source):
    line = pulses(3000, [(at, 1) for at, _ in CUES], 20)
    photodiode = 700 * line + np.random.default_rng(0).integers(20, 26, 3000)
    inputs = (np.outer(line, [0, 0, 0, 1, 0]), 0) if source == "D17" else (0, photodiode)
    (found,) = read_recording(cyton(tmp_path / "a.txt", "GUI 5", *inputs)).sources
    assert (found.name, [it.sample for it in found.markers]) == (source, [300, 1300, 2300])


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
