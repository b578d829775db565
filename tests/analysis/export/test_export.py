import csv
import ctypes
import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from importlib import resources
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.errors import InputError
from acquisition.files.recording import read_recording
from analysis.export import write_export
from analysis.export.bids import subject_labels
from analysis.export.columns import COLUMNS
from analysis.export.events import run_events
from analysis.export.tables import as_text
from analysis.runs.catalogue import find_recordings
from analysis.runs.loaded_runs import load_batch
from analysis.runs.read_options import ReadOptions
from analysis.runs.run_file import open_run
from protocols.messages.outcome import Outcome
from tests.analysis.conftest import ODD_ID, ODD_NOTE, main_exits
from tests.analysis.runs.cued_files import QUICK

OPENBCI = {"events": "1=idle,2=left,3=right", "imagery": "0.5:5", "protocol": QUICK}


@pytest.fixture(scope="module")
def exported(folder, tmp_path_factory):
    return write_export(folder, tmp_path_factory.mktemp("export")).folders


@pytest.fixture(scope="module")
def others(data, tmp_path_factory):
    """Someone else's recordings, with long gaps and flat channels."""
    paths = [data / "openbci/rec03.xdf", data / "openbci/rec02.xdf"]
    return write_export(paths, tmp_path_factory.mktemp("others"), **OPENBCI).folders


def table(folders, name):
    return pd.read_csv(folders["tables"] / f"{name}.csv", low_memory=False)


def read_back(folders, **entities):
    (path,) = mne_bids.find_matching_paths(folders["bids"], extensions=".vhdr", **entities)
    return mne_bids.read_raw_bids(path, verbose="warning")


def events_of(raw):
    samples = raw.time_as_index(raw.annotations.onset, use_rounding=True).tolist()
    return sorted(zip(samples, raw.annotations.description, strict=True))


def test_the_tables_hold_what_was_recorded(session, exported):
    runs, trials, windows = (table(exported, name) for name in ("runs", "trials", "windows"))
    recorded = [open_run(done.path) for done in session.status.done]
    assert runs["trials"].tolist() == [len(run.outcome.trials) for run in recorded]
    assert trials["cue"].tolist() == [t.cue for run in recorded for t in run.outcome.trials]
    assert windows["sample"].tolist() == [at for run in recorded for at in run.log.updates[:, 0]]
    assert trials["void"].dropna().tolist() == ["voided by the experimenter"]
    assert windows["bar_length"].between(0, 1).any()


@pytest.mark.parametrize("which", ["exported", "others"])
def test_scored_windows_add_up_to_the_trials(which, request):
    folders, keys = request.getfixturevalue(which), ["participant", "run", "trial"]
    trials = table(folders, "trials").query("windows > 0").set_index(keys).sort_index()
    scored = table(folders, "windows").query("scored").groupby(keys)
    assert len(trials) > 15
    assert scored.size().tolist() == trials["windows"].tolist()
    assert scored["correct"].sum().tolist() == trials["correct_windows"].tolist()
    np.testing.assert_allclose(scored["lda_score"].mean(), trials["lda_score"], atol=1e-9)


def test_every_column_is_documented(others):
    documented = json.loads((others["tables"] / "columns.json").read_text())["columns"]
    manual = (Path(__file__).parents[3] / "docs/reference/tables.md").read_text("utf-8")
    for name, patterns in COLUMNS.items():
        assert list(documented[name]) == list(table(others, name).columns)
        assert [pattern for pattern in patterns if f"`{pattern}`" not in manual] == []


def test_an_id_is_not_a_formula(exported):
    for name in COLUMNS.keys() - {"answers"}:
        with (exported["tables"] / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            assert {row["participant"] for row in csv.DictReader(file)} == {f"'{ODD_ID}"}


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        *((f"{sign}A1", f"'{sign}A1") for sign in "=+-@"),
        (" =A1", "' =A1"),
        ("a;=A1", "a;'=A1"),
        ("\t=A1\n", "\\t=A1\\n"),
        *((text, text) for text in ("P-01", "-1", "Zoë, 2", "")),
    ],
)
def test_only_what_a_spreadsheet_would_run_is_changed(text, cell):
    assert as_text(text) == cell


def test_one_participant_of_a_blind_study_stays_blind(blind_pair, tmp_path, capsys):
    main_exits(0, "export", blind_pair / "sub-P1", "--out", tmp_path, "--format", "tables")
    assert "left empty" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["tables"]
    alone = {"tables": tmp_path / "tables"}
    assert table(alone, "runs")[["condition", "feedback", "panel"]].isna().all(axis=None)
    assert table(alone, "windows")["bar_length"].isna().all()
    both = write_export(blind_pair, tmp_path / "both", format="tables")
    assert table(both.folders, "runs")["condition"].notna().all()


def test_bids_reads_back_with_our_samples_and_events(session, exported):
    run, raw = open_run(session.status.done[1].path), read_back(exported, runs="02")
    assert tuple(raw.ch_names) == run.setup.labels and raw.info["sfreq"] == 250
    np.testing.assert_allclose(1e6 * raw.get_data(), run.microvolts(), rtol=2e-7)
    last = run.samples - 1
    marks = [(min(mark.sample, last), as_text(mark.text)) for mark in run.outcome.marks]
    (voided,) = run.outcome.voided
    assert events_of(raw) == sorted([*marks, (voided.cue_sample, "BAD_void")])
    assert as_text(f"note/{ODD_NOTE}") in raw.annotations.description
    epochs = mne.Epochs(raw, event_id=["cue/left", "cue/right"], tmin=0, baseline=None, verbose=0)
    assert len(epochs.drop_bad(verbose=0)) == 16


def test_bids_reads_back_with_others_samples_and_events(data, others):
    recording, raw = (
        read_recording(data / "openbci/rec02.xdf"),
        read_back(others, subjects="openbci", runs="02"),
    )
    assert len(raw.ch_names) == 16 and len(raw.info["bads"]) == 5
    good = raw.get_data(list(recording.layout.labels))
    np.testing.assert_allclose(1e6 * good, recording.microvolts(), rtol=2e-7)
    events = events_of(raw)
    markers = [event for event in events if not re.match("cue/|BAD_", event[1])]
    assert markers == sorted((marker.sample, marker.text) for marker in recording.markers)
    assert sum(text.startswith("cue/") for _, text in events) == 30
    long_gaps = [gap.sample for gap in recording.gaps if gap.long]
    assert long_gaps and [at for at, text in events if text == "BAD_gap"] == long_gaps


def test_a_cue_is_placed_where_it_reached_the_screen(folder):
    run = load_batch(find_recordings([folder]).batches[0], ReadOptions())[0][0]
    late = [replace(trial, cue_sample=trial.cue_sample + 7) for trial in run.outcome.trials]
    outcome = Outcome(run.outcome.class_names, late, run.outcome.marks)
    cues = [e.sample for e in run_events(replace(run, outcome=outcome)) if e.text.startswith("cue")]
    assert cues == [trial.cue_sample for trial in late]


@pytest.mark.parametrize("which", ["exported", "others"])
def test_the_bids_validator_passes_it(which, request, tmp_path):
    from deno import find_deno_bin

    if sys.platform == "win32" and hasattr(ctypes.CDLL("ntdll"), "wine_get_version"):
        pytest.skip("Deno, which runs the validator, crashes under Wine")
    # The validator's own launcher allows it the network. Here Deno refuses that.
    validator = resources.files("bids_validator_deno") / "bids-validator.js"
    rights = ["--allow-read", "--allow-env", "--allow-write", "--allow-sys", "--allow-run=git"]
    root = request.getfixturevalue(which)["bids"]
    done = subprocess.run(
        [find_deno_bin(), "run", *rights, "--deny-net", validator, root, "--format", "json"],
        env={**os.environ, "DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path)},
        capture_output=True,
    )
    verdict = json.loads(done.stdout)
    assert [issue for issue in verdict["issues"]["issues"] if issue["severity"] == "error"] == []
    assert done.returncode == 0 and verdict["summary"]["totalFiles"] > 15


def test_the_mapping_of_ids_is_kept_and_nothing_is_made_up(exported):
    root = exported["bids"]
    mapping = json.loads((root / "sourcedata/participant_ids.json").read_text())
    assert mapping["participants"] == {"sub-Zoebx1": ODD_ID}
    sidecar = json.loads(next(root.rglob("*_eeg.json")).read_text("utf-8-sig"))
    assert sidecar["Manufacturer"] == "n/a" and "SIMULATED" in sidecar["TaskDescription"]


@given(st.lists(st.text("pP01x2_é-李", min_size=1, max_size=4), unique=True, max_size=30))
def test_subject_labels_never_collide(participants):
    labels = subject_labels(participants)
    assert len({label.casefold() for label in labels.values()}) == len(participants)
    assert all(re.fullmatch("[A-Za-z0-9]+", label) for label in labels.values())


def test_an_id_that_bids_allows_is_kept():
    assert subject_labels(["P-01", "P01", "p01"]) == {"P01": "P01", "p01": "p01x2", "P-01": "P01x3"}


def test_nothing_is_overwritten_and_a_failure_leaves_nothing(folder, exported, tmp_path):
    with pytest.raises(InputError, match="exists already"):
        write_export(folder, exported["bids"].parent, format="bids")
    with pytest.raises(InputError, match="Give tables, bids or all"):
        write_export(folder, tmp_path, format="xlsx")
    (tmp_path / "broken.edf").write_bytes(b"no EDF")
    with pytest.raises(InputError, match="nothing to export"):
        write_export(tmp_path / "broken.edf", tmp_path / "out")
    assert not any((tmp_path / "out").iterdir())
