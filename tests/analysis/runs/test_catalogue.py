import shutil

import pytest

from acquisition.errors import InputError
from analysis.runs.catalogue import find_recordings
from tests.analysis.conftest import ODD_ID


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(b"not ours")


def grouped(*paths):
    return [(b.participant, [f.name for f in b.files]) for b in find_recordings(paths).batches]


def test_a_session_is_found_from_its_files_or_any_folder_above(folder):
    runs = sorted(folder.glob("*.xdf"))
    expected = [(ODD_ID, [run.name for run in runs])]
    assert len(runs) == 4
    assert grouped(*reversed(runs)) == grouped(folder, runs[0]) == expected
    assert grouped(folder.parent) == grouped(folder.parent.parent) == expected


def test_a_sub_folder_is_a_participant_and_files_are_in_natural_order(tmp_path):
    touch(tmp_path, "S10/a.edf", "S2/run10.EDF", "S2/run9.edf", "S2/._run9.edf", "S2/notes.txt")
    assert grouped(tmp_path) == [("S2", ["run9.edf", "run10.EDF"]), ("S10", ["a.edf"])]


def test_files_that_are_named_are_one_participant_in_the_order_given(tmp_path):
    touch(tmp_path, "monday/b.edf", "tuesday/a.edf")
    paths = tmp_path / "monday/b.edf", tmp_path / "tuesday/a.edf"
    assert grouped(*paths) == [("monday", ["b.edf", "a.edf"])]


def test_a_bids_dataset_is_read_by_subject_but_not_from_inside_a_study(tmp_path):
    touch(tmp_path, "sub-studies/A/x.edf", "sub-studies/B/x.edf")
    bids = tmp_path / "sub-studies/bids"
    touch(bids, "dataset_description.json", "sub-01/ses-1/eeg/a.vhdr", "sub-01/ses-2/eeg/b.vhdr")
    assert grouped(bids) == [("01", ["a.vhdr", "b.vhdr"])]
    assert grouped(bids.parent) == [("A", ["x.edf"]), ("B", ["x.edf"])]


def test_copies_and_strays_make_no_second_run_or_participant(folder, tmp_path):
    home = shutil.copytree(folder.parent, tmp_path / folder.parent.name)
    first = min(home.rglob("*.xdf"))
    shutil.copytree(home, tmp_path / "backup")
    first.with_name("recovered.xdf").write_bytes(first.read_bytes()[:-100])
    touch(home, "labrecorder/block1.xdf", "ses-1/sub-x_ses-1_run-09.xdf")
    catalogue = find_recordings([tmp_path])
    assert [(b.participant, len(b.files)) for b in catalogue.batches] == [(ODD_ID, 4)]
    told = " ".join(catalogue.notices)
    assert told.count("is a copy of") == 5
    assert "block1.xdf is left out" in told and "run-09.xdf is left out" in told


@pytest.mark.parametrize("end", [slice(-100), slice(None)], ids=["cut short", "whole"])
def test_a_lone_copy_elsewhere_gives_way_to_the_run_in_its_session(folder, tmp_path, end):
    home = shutil.copytree(folder.parent, tmp_path / folder.parent.name)
    runs = sorted(home.rglob("*.xdf"))
    (tmp_path / "copy.xdf").write_bytes(runs[0].read_bytes()[end])
    (batch,) = find_recordings([tmp_path]).batches
    assert list(batch.files) == runs


def test_two_people_with_one_id_are_kept_apart(folder, tmp_path):
    for site, century in (("leeds", b"20"), ("lille", b"21")):
        for run in folder.glob("*.xdf"):
            (tmp_path / site).mkdir(exist_ok=True)
            content = run.read_bytes().replace(b'"started":"20', b'"started":"' + century)
            (tmp_path / site / run.name).write_bytes(content)
    catalogue = find_recordings([tmp_path])
    assert catalogue.participants == [f"{ODD_ID} (1)", f"{ODD_ID} (2)"]
    assert all(len({file.parent for file in batch.files}) == 1 for batch in catalogue.batches)


def test_no_recording_is_an_error(tmp_path):
    with pytest.raises(InputError, match="No recording was found"):
        find_recordings([tmp_path])
    with pytest.raises(InputError, match="does not exist"):
        find_recordings([tmp_path / "absent"])


def test_others_folders_that_spell_one_id_differently_are_one_participant(tmp_path):
    touch(tmp_path, "sub-S 1/a.edf", "sub-s1/b.edf", "sub-S2/c.edf")
    assert sorted(grouped(tmp_path)) == [("S2", ["c.edf"]), ("s1", ["b.edf", "a.edf"])]
    assert "one person" in find_recordings([tmp_path]).notices[0]


def test_bids_names_tell_participants_apart_wherever_the_files_lie(tmp_path):
    touch(tmp_path, "sub-a_task-mi_eeg.set", "sub-a_task-mi_eeg.fdt", "sub-b_task-mi_eeg.edf")
    assert [name for name, _ in grouped(tmp_path)] == ["a", "b"]
    touch(tmp_path, "out/bids/dataset_description.json", "out/bids/sub-c/eeg/sub-c_eeg.vhdr")
    assert grouped(tmp_path / "out") == [("c", ["sub-c_eeg.vhdr"])]


def test_a_recording_that_is_in_two_files_is_found_once(tmp_path):
    touch(tmp_path, "S1/a_raw.fif", "S1/a_raw-1.fif", "S1/b-1.fif", "S1/c.nedf", "S1/c.edf")
    rows = "1\t2.5\t3.5\t1700000000.0\t0\n" * 4
    for name, head in (
        ("OpenBCI-RAW-1.txt", "%OpenBCI Raw EXG Data\n"),
        ("BrainFlow-RAW_1.csv", ""),
    ):
        (tmp_path / "S1" / name).write_text(head + rows)
    assert grouped(tmp_path) == [("S1", ["a_raw.fif", "b-1.fif", "c.edf", "OpenBCI-RAW-1.txt"])]
