"""IDs that differ only in case, spacing or Unicode form."""

import json
import shutil

import pandas as pd
import pytest

from analysis.report import measure
from analysis.runs.participants import participant_key
from app.runtime.storage.assignments import ASSIGNMENTS, identify, read_assignments
from tests.app.commands import call
from tests.app.sessions import assign, fly, open_session, tiny

STUDY = tiny(study={"conditions": [{"name": "a"}, {"name": "b"}]})


@pytest.mark.parametrize(
    "spellings",
    [
        ("P01", "p01", " P 01", "P\N{NO-BREAK SPACE}01", "P01\N{ZERO WIDTH SPACE}", "\uff3001"),
        ("Zoë", "ZOE\N{COMBINING DIAERESIS}", "zo ë"),
        ("Straße/1", "STRASSE/1"),
    ],
)
def test_every_spelling_finds_the_first_ones_folder_and_condition(tmp_path, spellings):
    session = fly(open_session(tmp_path, STUDY, spellings[0]))
    for spelling in spellings[1:]:
        participant, notice = identify(tmp_path, spelling)
        assert participant == spellings[0] and "is taken as" in notice
        assert assign(tmp_path, STUDY, spelling, simulated=True) == session.state.condition
    later = fly(open_session(tmp_path, STUDY, spellings[1], start="continue"))
    assert later.state.folder.path == session.state.folder.path.with_name("ses-2")
    assert (later.state.participant, len(read_assignments(tmp_path))) == (spellings[0], 1)


def test_ids_that_differ_in_anything_else_stay_apart():
    different = ("P01", "P1", "P-01", "P_01", "P.01", "Zoe", "Zoë", "P010")
    assert len(set(map(participant_key, different))) == len(different)


def test_an_id_of_invisible_characters_is_empty(tmp_path, capsys):
    words = ("--stream", "none", "--participant", "\N{ZERO WIDTH SPACE}", "--out", tmp_path)
    code, _, err = call(capsys, "run", *words)
    assert (code, "ID is empty" in err) == (2, True)


@pytest.fixture(scope="module")
def split_study(tmp_path_factory):
    """As the first release left it: P01 and 'p 01' each have a session 1 and a condition."""
    out, lines = tmp_path_factory.mktemp("study"), []
    for participant, condition in (("P01", "a"), ("p 01", "b")):
        apart = tmp_path_factory.mktemp("apart")
        entry = {"study": "coach (simulated)", "participant": participant, "condition": condition}
        lines.append(json.dumps({"format": 1, **entry}) + "\n")
        (apart / ASSIGNMENTS).write_text(lines[-1])
        home = fly(open_session(apart, STUDY, participant)).state.folder.path.parent
        shutil.copytree(home, out / home.name)
    (out / ASSIGNMENTS).write_text("".join(lines))
    return out


def test_in_a_study_that_holds_both_each_keeps_its_condition_with_a_notice(split_study, tmp_path):
    out = shutil.copytree(split_study, tmp_path / "out")
    session = fly(open_session(out, STUDY, "p 01", start="continue"))
    assert "'P01' and 'p 01' differ only in case" in session.monitor.notices[0]
    assert (session.state.condition.name, session.state.folder.number) == ("b", 2)
    session = fly(open_session(out, STUDY, "p01", start="continue"))
    assert (session.state.condition.name, session.state.folder.number) == ("a", 3)
    assign(out, STUDY, "P02", simulated=True)
    assert [it.place for it in read_assignments(out)] == [1, 2, 3]


def test_its_report_and_export_hold_one_person_and_every_run(split_study, tmp_path, capsys):
    results = measure(split_study, jobs=1)
    assert (results.kind, [it.number for it in results.sessions]) == ("participant", [1, 2])
    assert "They are joined as 'P01'. Session 1 of 'p 01' is now 2." in results.problems[0]
    code, _, err = call(capsys, "export", split_study, "--out", tmp_path)
    assert (code, "one person" in " ".join(err.split())) == (0, True)
    runs = pd.read_csv(tmp_path / "tables" / "runs.csv")
    assert runs[["participant", "session", "run"]].to_numpy().tolist() == [
        ["P01", session, run] for session in (1, 2) for run in (1, 2)
    ]
    assert len(list((tmp_path / "bids" / "sub-P01").rglob("*_eeg.json"))) == 4
