import numpy as np
import pytest
from scipy.io import savemat

from acquisition.errors import InputError
from acquisition.files.cues import find_cues, parse_events
from acquisition.files.label_files import hides_its_cues, pair_labels, read_labels, with_labels
from acquisition.files.recording import read_recording
from tests.acquisition.files import writers
from tests.acquisition.made_up import eeg_uv

SAMPLES = [600, 2600, 4600, 6600]


def recording(path, codes, start=768):
    cues = [(at - 500, start) for at in SAMPLES] + list(zip(SAMPLES, codes, strict=True))
    writers.gdf(path, writers.Take(eeg_uv(seconds=32), sorted(cues)))
    return read_recording(path)


def classes(recordings, files, events=None):
    events = events and parse_events(events)
    hidden = [index for index, it in enumerate(recordings) if hides_its_cues(it)]
    pairs = pair_labels([it.path for it in recordings], files, hidden) if files else {}
    labelled = [
        with_labels(it, pairs[index], events) if index in pairs else it
        for index, it in enumerate(recordings)
    ]
    return [" ".join(cue.name for cue in find_cues(it, events, 4)) for it in labelled]


@pytest.mark.parametrize(
    "text",
    [
        "1\n2\n2\n",
        "1 2 2",
        "1,2,2",
        "[1, 2, 2]",
        "  1.0000000e+00\r\n  2.0000000e+00\r\n  2.0000000e+00\r\n\r\n",
        "1,00\n2,00\n2,00",
        "Klasse\n1\n2\n2",
        "1,1\n2,2\n3,2",
        "1 1\n2 2\n3 2",
        "Subject 1\n\ntrial,class\n1,1\n2,2\n3,2",
        'trial;"label";rt\n1;1,0;0,5\n2;2,0;0,7\n3;2,0;0,6\n;;\n',
        "# true labels\n1\t\n2\t\n2\t\n",
    ],
)
def test_labels_as_people_save_them(tmp_path, text):
    (tmp_path / "a.txt").write_bytes(text.encode("utf-16"))
    assert read_labels(tmp_path / "a.txt") == ["1", "2", "2"]


def test_words_are_labels_too(tmp_path):
    (tmp_path / "a.txt").write_bytes("class\nmain gauche\nfuß\n".encode("cp1252"))
    assert read_labels(tmp_path / "a.txt") == ["main gauche", "fuß"]


def test_a_competitions_evaluation_file(tmp_path):
    both = [
        recording(tmp_path / "A01T.gdf", [769, 770, 770, 769]),
        recording(tmp_path / "A01E.gdf", [783] * 4),
    ]
    savemat(tmp_path / "A01E.mat", {"classlabel": np.array([[2], [1], [4], [1]], np.uint8)})
    (tmp_path / "truth.txt").write_text("2\n1\n4\n1\n")
    with pytest.raises(InputError, match=r"4 cues are 783.*--labels, which may be .*A01E\.mat"):
        classes(both, [])
    for files in ([tmp_path / "A01E.mat"], [tmp_path], [tmp_path / "truth.txt"]):
        assert classes(both, files) == ["left right right left", "right left tongue left"]
    assert classes(both, [tmp_path], "769=a,770=b") == ["a b b a", "b a a"]
    assert classes(both[1:], [tmp_path], "1=a,2=b") == ["b a a"]
    with pytest.raises(InputError, match="does not fit"):
        classes(both[:1], [tmp_path / "truth.txt"])


def test_labels_for_any_marker_which_must_be_named_where_two_would_fit(tmp_path):
    one = [recording(tmp_path / "a.gdf", [2] * 4, start=1)]
    (labels := tmp_path / "y.txt").write_text("-1\n1\nNaN\n1\n")
    with pytest.raises(InputError, match=r"several markers.*'MARKER=\?'"):
        classes(one, [labels])
    assert classes(one, [labels], "2=?,-1=left,1=right") == ["left right right"]
    labels.write_text("left\nright\nleft\n")
    with pytest.raises(InputError, match="a cue for each of the 3 labels"):
        classes(one, [labels], "2=?")


@pytest.mark.parametrize(
    ("recordings", "files"),
    [
        (["A01.gdf", "A01-2.gdf"], ["A01.txt", "A01-2.txt"]),
        (["s1_raw.fif.gz", "s1_2_raw.fif"], ["s1_labels.txt", "s1_2_labels.txt"]),
        (["s1.run1.edf", "s1.run2.edf"], ["s1.run1.txt", "s1.run2.txt"]),
        (["s1.filtered.edf", "s2.filtered.edf"], ["s1.txt", "s2.txt"]),
        (["P1/run.edf", "P2/run.edf"], ["P1/run.txt", "P2/run.txt"]),
    ],
)
def test_recordings_with_like_names_each_get_their_own_labels(tmp_path, recordings, files):
    recordings, files = ([tmp_path / name for name in names] for names in (recordings, files))
    for file in files:
        file.parent.mkdir(exist_ok=True)
        file.touch()
    for given in (files, files[::-1], sorted({file.parent for file in files})):
        assert pair_labels(recordings, given) == dict(enumerate(files))


def test_labels_that_count_from_zero_are_not_gdfs_classes(tmp_path):
    (labels := tmp_path / "y.txt").write_text("0\n1\n1\n0\n")
    assert classes([recording(tmp_path / "a.gdf", [783] * 4)], [labels]) == ["0 1 1 0"]


def test_cues_that_were_never_hidden_answer_to_the_labels_numbers(tmp_path):
    (labels := tmp_path / "y.txt").write_text("2\n1\n")
    mixed = [recording(tmp_path / "a.gdf", [769, 783, 770, 783])]
    assert classes(mixed, [labels], "1=a,2=b") == ["a b b a"]
