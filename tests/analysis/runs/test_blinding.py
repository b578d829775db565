import json
import re
import shutil

import pandas as pd
import pytest

from analysis.export import write_export
from analysis.report import measure
from analysis.runs.blinding import RECORD
from protocols.errors import ProtocolError
from tests.analysis.conftest import CONDITIONS
from tests.analysis.report.pages import Page
from tests.app.commands import call
from tests.app.sessions import brief, fly, open_session, run_session, small_participant, tiny

CLUES = ("placebo", "explained", "sham", "4711")
SHOWN = ["feedback", "bar", "panel", "relax_sound_s"]


def record(out, protocol, name):
    run_session(out, protocol, name, small_participant(labels=("C3", "Cz", "C4", "Oz")))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Three people, which is enough for both conditions."""
    out = tmp_path_factory.mktemp("blind")
    study = {"blind": True, "blind_to_end": True, "seed": 4711, "conditions": CONDITIONS}
    for name in ("P1", "P2", "P3"):
        record(out, brief(trials=2, signal={"step_s": 0.25}, study=study), name)
    return out


@pytest.fixture
def out(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "out")


@pytest.fixture(scope="module")
def assigned(recorded):
    entries = map(json.loads, (recorded / "assignments.jsonl").read_text().splitlines())
    return {entry["participant"]: entry["condition"] for entry in entries}


def conditions(*paths, **options):
    return {run.row["participant"]: run.row["condition"] for run in measure(paths, **options).runs}


def test_groups_have_codes_and_nothing_gives_them_away(out, assigned, tmp_path, capsys, undrawn):
    arguments = ("--out", tmp_path / "r.html", "--json", "--jobs", 1)
    _, printed, remarks = call(capsys, "report", out, *arguments)
    assert call(capsys, "export", out, "--out", tmp_path / "export")[0] == 0
    texts = [printed, remarks, Page(tmp_path / "r.html").text]
    for path in (tmp_path / "export").rglob("*.*"):
        if path.suffix != ".eeg" and path.name != "columns.json":
            texts.append(path.read_text("utf-8"))
    words = {word for text in texts for word in re.findall(r"[\w.]+", text.casefold())}
    assert not words.intersection(CLUES) and "With the panel on" not in texts[2]

    runs = pd.read_csv(tmp_path / "export/tables/runs.csv")
    pairs = set(zip(runs["condition"], runs["participant"].map(assigned), strict=True))
    assert sorted(code for code, _ in pairs) == ["group A", "group B"]
    assert [run["condition"] for run in json.loads(printed)["runs"]] == list(runs["condition"])
    windows = pd.read_csv(tmp_path / "export/tables/windows.csv")
    assert runs[SHOWN].isna().all(axis=None)
    assert windows.filter(regex="^(bar|output|point)_|relax").isna().all(axis=None)
    events = (tmp_path / "export/bids").rglob("*_run-02_events.tsv")
    kinds = {frozenset(pd.read_csv(path, sep="\t")["trial_type"]) for path in events}
    assert len(kinds) == 1 and not (out / RECORD).exists()


def test_a_code_stays_the_same_as_the_study_grows(out):
    everyone = conditions(out)
    assert conditions(out / "sub-P2", out / "sub-P3").items() < everyone.items()
    assert conditions(out / "sub-P1") == {"P1": None}


def test_unblinding_is_recorded_and_lasts(out, assigned, tmp_path, capsys):
    arguments = ("--out", tmp_path, "--format", "tables", "--unblind")
    code, _, remarks = call(capsys, "export", out, *arguments)
    (entry,) = map(json.loads, (out / RECORD).read_text().splitlines())
    assert (code, entry["command"], entry["participants"]) == (0, "export", ["P1", "P2", "P3"])
    assert f"unblinded on {entry['time'][:10]}" in remarks
    assert set(pd.read_csv(tmp_path / "tables/runs.csv")["feedback"].dropna()) == {"real", "sham"}
    assert conditions(out) == assigned
    assert conditions(out / "sub-P1") == {"P1": None}  # As when another session ends.


def test_unblinding_one_person_leaves_the_study_blind(out, assigned):
    assert conditions(out / "sub-P1", unblind=True) == {"P1": assigned["P1"]}
    results = measure(out)
    assert results.is_blind and "Unblinded by themselves: P1." in results.blinding


def test_what_cannot_be_recorded_is_not_revealed(out, tmp_path, capsys):
    (out / RECORD).mkdir()
    code, _, error = call(capsys, "report", out, "--out", tmp_path / "r.html", "--unblind")
    assert code == 2 and "nothing is revealed" in error and not (tmp_path / "r.html").exists()


def test_someone_from_outside_the_study_does_not_unblind_a_lone_participant(blind_pair, tmp_path):
    outsider = tmp_path / "pilot"
    record(outsider, brief(trials=2, signal={"step_s": 0.25}).model_copy(update={"name": "x"}), "Q")
    assert conditions(blind_pair / "sub-P1", outsider) == {"P1": None, "Q": None}
    write_export([blind_pair / "sub-P1", outsider], tmp_path, format="tables")
    runs = pd.read_csv(tmp_path / "tables/runs.csv").query("participant == 'P1'")
    assert runs[["condition", *SHOWN]].isna().all(axis=None)


def test_one_id_in_two_folders_does_not_unblind_itself(tmp_path):
    protocol = tiny(study={"blind": True, "conditions": CONDITIONS})
    for seed, folder in enumerate(("console", "commands")):
        fly(open_session(tmp_path / folder, protocol, seed=seed))
    assert conditions(tmp_path, jobs=1) == {"P01 (1)": None, "P01 (2)": None}


def test_blind_to_the_end_needs_blind():
    with pytest.raises(ProtocolError, match="needs blind = true"):
        brief(study={"blind_to_end": True})
