import json
import re
import shutil
from datetime import date

import mne_bids
import pytest

from acquisition.errors import InputError
from acquisition.files.cues import find_cues, parse_events
from acquisition.files.recording import read_recording
from acquisition.files.sidecar_tables import cell_numbers
from analysis.runs.catalogue import find_recordings
from tests.acquisition.files import writers
from tests.acquisition.files.writers import Take, pulses
from tests.acquisition.made_up import LABELS, eeg_uv

CUES = [(500, 1), (2000, 2), (3500, 1)]
EVENTS = "onset\tduration\ttrial_type\tvalue\n2.5\tn/a\tleft\t7\n8.5\t4\tright\t9\n9\t1\tBAD_x\t3\n"


@pytest.fixture
def run(tmp_path):
    """An EDF whose own trigger line is half a second early, beside its corrected events."""
    folder = tmp_path / "sub-07" / "ses-pre" / "eeg"
    folder.mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    path = folder / "sub-07_ses-pre_task-mi_eeg.edf"
    writers.edf(path, Take(eeg_uv(seconds=20), CUES, pulses(5000, CUES)))
    beside(path, "events.tsv").write_text(EVENTS)
    return path


def beside(path, ending):
    return path.with_name(path.name.replace("eeg.edf", ending))


def cues(path, events, **options):
    found = find_cues(read_recording(path, **options), parse_events(events), 4)
    return [cue.sample for cue in found]


def test_events_and_channels_are_as_mne_bids_reads_them(run):
    types = dict.fromkeys(LABELS, "EEG") | {"Pz": "VEOG", "CP4": "EMG", "Trigger": "TRIG"}
    rows = [f"{it}\t{kind}\tµV\t{'bad' if it == 'C4' else 'good'}" for it, kind in types.items()]
    text = "\n".join(["name\ttype\tunits\tstatus", *rows])
    beside(run, "channels.tsv").write_text(text, "utf-8-sig")
    scans = f"filename\tacq_time\neeg/{run.name}\t2022-05-06T10:00:00Z\n"
    (run.parent.parent / "sub-07_ses-pre_scans.tsv").write_text(scans)
    recording = read_recording(run)
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(run), verbose="error")
    assert [(it.sample / 250, it.samples / 250, it.text) for it in recording.markers] == [
        (it["onset"], it["duration"], it["description"]) for it in raw.annotations
    ]
    assert list(recording.layout.labels) == raw.pick("eeg", exclude="bads").ch_names
    assert (recording.layout.eog_labels, recording.session) == (("Pz",), "pre")
    assert recording.started.date() == date(2022, 5, 6)


def test_the_table_outranks_the_files_own_markers_and_answers_to_its_values(run):
    assert cues(run, "left=left,right=right") == cues(run, "7=left,9=right") == [625, 2125]
    beside(run, "events.tsv").write_text(EVENTS.replace("left", "1").replace("right", "2"))
    assert cues(run, "1=left,2=right") == [625, 2125]
    assert cues(run, "1=left,2=right", markers="Trigger") == [500, 2000, 3500]


def test_a_trial_type_with_several_values(run):
    rows = ["2 4 left 11", "6 4 right 21", "10 4 left 12", "13 0 boundary n/a", "14 0 boundary 0"]
    table = "\n".join(["onset duration trial_type value", *rows])
    beside(run, "events.tsv").write_text(table.replace(" ", "\t"))
    assert cues(run, "left=left,right=right") == [500, 1500, 2500]
    assert cues(run, "left/12=left,right=right") == cues(run, "12=left,21=right") == [1500, 2500]
    assert [gap.sample for gap in read_recording(run).gaps] == [3250, 3500]


def test_a_boundary_that_has_only_a_value(run):
    table = "onset duration trial_type value\n2 4 left 1\n3 n/a n/a boundary\n8 4 right 2\n"
    beside(run, "events.tsv").write_text(table.replace(" ", "\t"))
    assert [gap.sample for gap in read_recording(run).gaps] == [750]


def test_a_word_of_doubtful_encoding_is_told_of_and_the_cues_are_read(run):
    table = "onset duration trial_type note\n2 4 left \xe8\xf8\n8 4 right n/a\n"
    beside(run, "events.tsv").write_bytes(table.replace(" ", "\t").encode("latin-1"))
    assert cues(run, "left=left,right=right") == [500, 2000]
    assert "may be misread" in read_recording(run).notices[0]


RETYPED = {
    "semicolons": lambda text: text.replace(".", ",").replace("\t", ";"),
    "commas": lambda text: "sep=,\n" + text.replace("\t", ", "),
    "spaces": lambda text: text.replace("\t", "   "),
    "quotes": lambda text: re.sub(r"[^\t\n]+", r'"\g<0>"', text),
    "title": lambda text: f"The onset of each cue\n\t\t\n{text}\t\t\t\n\n",
    "capitals": lambda text: text.replace("onset", " Onset ").replace("name", "NAME"),
    "keywords": lambda text: text.replace("\tbad", "\tBad.").replace("EEG", "eeg"),
    "notes": lambda text: text.replace("\n", '\t"two\nlines"\n').replace('"two\nlines"', "note", 1),
    "blanks": lambda text: text.replace("n/a", "").replace("\n", "\t\r"),
}


@pytest.mark.parametrize("retype", RETYPED.values(), ids=RETYPED)
def test_tables_as_people_type_them(run, retype):
    beside(run, "events.tsv").write_text(retype(EVENTS))
    beside(run, "channels.tsv").write_text(retype("name\ttype\tstatus\nC4\tEEG\tbad\n"))
    assert cues(run, "left=left,right=right") == cues(run, "7=left,9=right") == [625, 2125]
    assert [dead.label for dead in read_recording(run).layout.dead] == ["C4"]


@pytest.mark.parametrize(
    "cells", ["2.5|1,234.5", "2,5|1.234,5", "2,500|1 234,500", "2.500|1234.500"]
)
def test_either_decimal_mark_with_or_without_thousands(cells):
    assert cell_numbers(cells.split("|")) == [2.5, 1234.5]


def test_events_are_inherited_from_the_root(run, tmp_path):
    shutil.move(beside(run, "events.tsv"), tmp_path / "task-mi_events.tsv")
    assert cues(run, "left=left,right=right") == [625, 2125]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_events_that_a_spreadsheet_saved(run, encoding):
    text = EVENTS.replace(".", ",").replace("left", "Fuß").replace("\n", "\r\n")
    beside(run, "events.tsv").write_bytes(text.encode(encoding))
    assert cues(run, "Fuß=feet,right=right") == [625, 2125]


def test_onsets_that_were_rounded_to_seconds_give_way_to_the_samples(run):
    rows = ["onset duration sample trial_type", "2 0 610 a", "9 0 2190 b"]
    beside(run, "events.tsv").write_text("\n".join(rows).replace(" ", "\t"))
    assert cues(run, "a=left,b=right") == [610, 2190]


def test_the_class_may_be_in_another_column(run):
    rows = [f"{2 + 4 * n}\t4\tcue\t{hand}" for n, hand in enumerate("LRRL")]
    beside(run, "events.tsv").write_text("\n".join(["onset\tduration\ttrial_type\thand", *rows]))
    assert cues(run, "L=left,R=right") == [500, 1500, 2500, 3500]


def test_faulty_sidecars_are_named(run):
    beside(run, "channels.tsv").write_text("label\tstatus\nC4\tbad\n")
    scans = f"filename\tacq_time\neeg/{run.name}\t06/05/2022 10:00\n"
    (run.parent.parent / "sub-07_ses-pre_scans.tsv").write_text(scans)
    channels, dates, *_ = read_recording(run).notices
    assert "no column called name" in channels
    assert "'06/05/2022 10:00', is ignored" in dates
    beside(run, "events.tsv").write_text(EVENTS.replace("8.5", "#N/A"))
    assert "1 event without an onset" in read_recording(run).notices[1]
    beside(run, "events.tsv").write_text(EVENTS.replace("8.5", "8.May"))
    with pytest.raises(InputError, match=r"the onset '8\.May', which is not a number"):
        read_recording(run)
    beside(run, "events.tsv").write_text("start\tname\n1\tleft\n")
    with pytest.raises(InputError, match=r"events\.tsv cannot be read.*onset, duration"):
        read_recording(run)
    beside(run, "eeg.json").write_text(json.dumps({"RecordingType": "epoched"}))
    with pytest.raises(InputError, match="holds epochs"):
        read_recording(run)


def test_named_sessions_are_in_the_order_of_their_dates(tmp_path):
    people = {"a": {"post": 9, "pre": 2}, "b": {"1": 9, "2": 2}, "c": {"x": 9, "y": None}}
    for person, days in people.items():
        for session, day in days.items():
            stem, folder = f"sub-{person}_ses-{session}", tmp_path / f"sub-{person}/ses-{session}"
            (folder / "eeg").mkdir(parents=True)
            (folder / "eeg" / f"{stem}_eeg.edf").touch()
            when = f"2022-05-0{day}T10:00:00" if day else "n/a"
            scans = f"filename\tacq_time\neeg/{stem}_eeg.edf\t{when}\n"
            (folder / f"{stem}_scans.tsv").write_text(scans)
    batches = find_recordings([tmp_path]).batches
    sessions = [[file.parts[-3].removeprefix("ses-") for file in it.files] for it in batches]
    assert sessions == [["pre", "post"], ["1", "2"], ["x", "y"]]
