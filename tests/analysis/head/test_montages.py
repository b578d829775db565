from importlib.resources import files

import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from acquisition.errors import InputError
from analysis.head.electrodes import standard_electrodes
from analysis.head.montages import PAPER_MONTAGES, load_montage, montage_names
from analysis.head.template import onto_scalp

LABELS = PAPER_MONTAGES["ranta19"].split()
POINTS_MM = 1000 * standard_electrodes(LABELS).positions_m
FIDUCIALS_MM = [(1.5, 85.1, -34.8), (-80.6, -29.1, -41.3), (84.4, -28.5, -41.3)]
NUMBERED = [f"E{number}" for number in range(19)]


def table(labels=LABELS, points=POINTS_MM, mark=",", header="label,x,y,z\n"):
    rows = [mark.join([n, *(f"{v:.5f}" for v in p)]) for n, p in zip(labels, points, strict=True)]
    return header.replace(",", mark) + "\n".join(rows)


def misses_mm(montage, labels=LABELS):
    expected_m = onto_scalp(standard_electrodes(labels).positions_m)
    return 1000 * np.linalg.norm(montage.electrodes.positions_m - expected_m, axis=1)


@pytest.fixture
def load(tmp_path):
    def from_text(text, name="cap.txt", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return load_montage(str(tmp_path / name))

    return from_text


def test_every_name_loads_with_all_its_electrodes():
    sizes = {name: len(load_montage(name).electrodes.labels) for name in montage_names()}
    assert [sizes[name] for name in PAPER_MONTAGES] == [19, 32, 63, 32]
    assert (sizes["biosemi128"], sizes["GSN-HydroCel-257"]) == (128, 257)
    assert load_montage("Standard_1020").name == "colin27_1020"


def test_biosemis_pin_a1_is_at_the_vertex_and_not_on_the_ear():
    pin_m = load_montage("biosemi128").electrodes.positions_m[0]
    assert np.linalg.norm(pin_m - standard_electrodes(["Cz"]).positions_m) < 0.015


@pytest.mark.parametrize(
    "text",
    [
        "C3,Cz,C4,T7",
        "c3\r\nCZ\r\n\r\nC4..\r\nT3\r\n",
        "C3; Cz; C4; T7;",
        "['C3', 'Cz', 'C4', 'T7']",
        "EEG C3-REF\nEEG Cz-REF\nEEG C4-REF\nEEG T3-REF",
        "# my cap\nC3 Cz C4 T7",
        "Our motor cap\nC3\nCz\nC4\nT7",
        "Channel name\nC3\nCz\nC4\nT7",
        "1. C3\n2. Cz\n3. C4\n4. T7",
        "sep=;\nChannel;Label\n1;C3\n2;Cz\n3;C4\n4;T7\n;",
        "name\ttype\nC3\tEEG\nCz\tEEG\nVEOG\tEOG\nC4\tEEG\nT7\tEEG",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_lists_of_labels_as_people_save_them(load, text, encoding):
    assert load(text, encoding=encoding).electrodes.labels == ("C3", "Cz", "C4", "T7")


@pytest.mark.parametrize(
    "text",
    [
        table(),
        table(mark=" ", header=""),
        table(mark="\t", header="Digitised on Monday\n\nName,X (mm),Y (mm),Z (mm)\n"),
        table(mark=";").replace(".", ",").replace("-", "−"),
        table(mark=" ").replace(".", ","),
        table(header="label,x,y,z\n,mm,mm,mm\n"),
        "," + table().replace("\n", "\n,"),
        table() + "\nVEOG,n/a,n/a,n/a",
        table(points=POINTS_MM[:, [2, 0, 1]] / 1000, header="name,z,x,y\n"),
        table(points=Rotation.from_euler("zx", [90, 20], degrees=True).apply(POINTS_MM) / 9 + 5),
        table([*NUMBERED, "Nz", "LPA", "RPA"], np.vstack([POINTS_MM, FIDUCIALS_MM])[:, [1, 2, 0]]),
    ],
)
def test_positions_in_any_unit_and_orientation(load, text):
    assert misses_mm(load(text)).max() < 0.1


def test_a_files_own_position_is_kept(load):
    moved = POINTS_MM.copy()
    moved[LABELS.index("Cz"), 1] += 20
    assert misses_mm(load(table(points=moved)))[LABELS.index("Cz")] > 15


def test_angles_need_no_landmarks(load):
    text = "Site Theta Phi\n1 0 0\n2 -46 0\n3 46 0\n4 46 90\n5 92 -90"
    assert misses_mm(load(text), ["Cz", "C3", "C4", "Fz", "Oz"]).max() < 10
    eeglab = "1 0 0 a\n2 -90 0.25 b\n3 90 0.25 c\n4 0 0.25 d\n5 180 0.5 e"
    assert misses_mm(load(eeglab, "cap.LOC", "utf-16"), ["Cz", "C3", "C4", "Fz", "Oz"]).max() < 10


@pytest.mark.parametrize(
    "name", ["colin27_1020.elc", "GSN-HydroCel-32.sfp", "EGI_256.csd", "biosemi16.txt"]
)
def test_vendors_files_agree_with_the_named_montage(name):
    ours = load_montage(str(files(mne) / "channels" / "data" / "montages" / name)).electrodes
    named = load_montage(name.rpartition(".")[0]).electrodes
    assert ours.labels == named.labels
    assert np.median(np.linalg.norm(ours.positions_m - named.positions_m, axis=1)) < 0.02


def test_recordings(data):
    assert len(load_montage(str(data / "eegmmidb" / "S002R04.edf")).electrodes.labels) == 64
    with pytest.raises(InputError, match="not guessed"):
        load_montage(str(data / "openbci" / "rec03.xdf"))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("\n\n", "empty"),
        ("C3\nCzz\nC4", "Czz"),
        ("Fpp1\nC3\nC4", "Fpp1"),
        ("C3,T3,T7", "more than once: T3, T7"),
        ("A1,A2,A3,C3,C4", "A3"),
        (table(NUMBERED), "not guessed"),
        (table(points=POINTS_MM * [-1, 1, 1]), "mirrored"),
        (table([*NUMBERED, "Nz", "RPA", "LPA"], np.vstack([POINTS_MM, FIDUCIALS_MM])), "swapped"),
        (table() + "\nREF,0,0,0", "REF is far from the scalp"),
        (table() + "\nOz,1,two,3", "Line 21 has 'two'"),
        (table() + "\nOz,1,5,2,5,3,5", "Line 21 has more cells"),
        (table() + "\nCz,0,0,100", "more than once"),
        ("label,x,y\nC3,1,2\nC4,3,4", "incomplete"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(load, text, reason):
    with pytest.raises(InputError, match=f"cap.txt: .*{reason}"):
        load(text)


def test_a_damaged_vendors_file_is_refused(load):
    with pytest.raises(InputError, match=r"cannot be read as \.elc"):
        load("Positions\n1 2", "cap.elc")


@pytest.mark.parametrize(
    ("typed", "reason"),
    [
        ("biosemi46", "Did you mean biosemi"),
        ("missing.csv", "not a file"),
        ("C3,Cz,C4,X9", "No position is known for X9"),
        ("x" * 5000, "not a file"),
    ],
    ids=range(4),
)
def test_a_mistyped_argument_is_explained(typed, reason):
    with pytest.raises(InputError, match=reason):
        load_montage(typed)
