"""Others' files get their days and their true cue time."""

import json
from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pytest

from acquisition.errors import InputError
from analysis.report import measure
from analysis.runs.cued_recordings import open_source, with_cues
from analysis.runs.days import find_days
from analysis.runs.read_options import ReadOptions
from app.runtime.replay import open_programme
from protocols.definition.loading import to_toml
from tests.acquisition.made_up import eeg_header, eeg_uv, even_stamps, write_session
from tests.analysis.runs.cued_files import HANDS, QUICK, RATE_HZ, cued_raw, saved
from tests.app.commands import call


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """The flags that read these files."""
    path = tmp_path_factory.mktemp("protocol") / "quick.toml"
    path.write_text(to_toml(QUICK), "utf-8")
    return "--events", HANDS, "--protocol", path


@pytest.fixture(scope="module")
def raws():
    return [cued_raw(run, trials=6) for run in range(3)]


def dated(raws, folder, dates, names="abc"):
    """Each date is a day of May and an hour, or None."""
    moments = [date and datetime(2024, 5, *date, tzinfo=UTC) for date in dates]
    files = zip(raws, moments, names, strict=True)
    return [saved(raw.copy().set_meas_date(when), folder / name) for raw, when, name in files]


def cued(path, **options):
    reading = ReadOptions(events=HANDS, **options)
    return with_cues(open_source(path, reading), reading, 4.0)


def bids(*sessions):
    return [f"sub-1/ses-{it}/eeg/sub-1_ses-{it}_task-mi_run-{n}" for n, it in enumerate(sessions)]


@pytest.mark.parametrize(
    ("dates", "names", "days"),
    [
        ([(1, 9), (1, 15), (8, 9)], "abc", [1, 1, 2]),
        ([(1, 23), (2, 0), (2, 1)], "abc", [1, 1, 1]),
        ([(1, 9), None, (2, 9)], "abc", [1, 1, 2]),
        ([None] * 3, "abc", [1, 1, 1]),
        ([None] * 3, ["day-1_a", "Day1_b", "P1_day_03"], [1, 1, 3]),
        ([None] * 3, ["monday1", "monday2", "day20240501"], [1, 1, 1]),
        ([None] * 3, bids("02", "02", "05"), [2, 2, 5]),
        ([(1, 9)] * 3, bids("pre", "post", "post"), [1, 2, 2]),
        ([(1, 9), (2, 9), (3, 9)], bids("1", "1", "1"), [1, 1, 1]),
    ],
)
def test_the_day_comes_from_the_session_or_else_the_date(raws, tmp_path, dates, names, days):
    found = find_days([cued(path) for path in dated(raws, tmp_path, dates, names)])
    assert [day.number for day in found] == days
    new = [False, days[1] != days[0], days[2] != days[1]]
    assert [day.is_new for day in found] == [day.notice is not None for day in found] == new


def test_given_days_overrule_the_dates_in_every_command(raws, quick, tmp_path, capsys):
    files = dated(raws, tmp_path / "P1", [(1, 9), (2, 9), (2, 10)])
    for flags, days in (((), [1, 2, 2]), (("--days", "1, 1, 2"), [1, 1, 2])):
        _, out, _ = call(capsys, "evaluate", *files, *quick, *flags, "--json")
        assert [run["day"] for run in json.loads(out)["runs"]] == days
    runs = open_programme(files, events=HANDS, protocol=QUICK, days=(1, 1, 2)).runs
    assert [run.setup.new_day for run in runs] == [False, False, True]
    results = measure(files, events=HANDS, protocol=QUICK, days="1,1,2")
    assert [(it.number, len(it.runs)) for it in results.sessions] == [(1, 2), (2, 1)]
    (damaged := tmp_path / "P1" / "damaged.edf").write_bytes(b"not EEG")
    words = (damaged, *files, *quick, "--days", "7,1,1,2", "--out", tmp_path / "out")
    assert call(capsys, "export", *words)[0] == 0
    table = pd.read_csv(tmp_path / "out" / "tables" / "runs.csv", encoding="utf-8-sig")
    assert table["session"].tolist() == [1, 1, 2]
    assert len(list((tmp_path / "out" / "bids").glob("sub-P1/ses-*"))) == 2


def test_an_offset_undoes_late_markers(raws, quick, tmp_path, capsys):
    def late(raw):
        marks = raw.annotations
        return raw.copy().set_annotations(mne.Annotations(marks.onset + 1.5, 0, marks.description))

    def results(files, *flags):
        runs = json.loads(call(capsys, "evaluate", *files, *quick, *flags, "--json")[1])["runs"]
        return [(run["window_accuracy"], run["class_dis"]) for run in runs]

    true = [saved(raw, tmp_path / f"true{n}") for n, raw in enumerate(raws[:2])]
    shifted = [saved(late(raw), tmp_path / f"late{n}") for n, raw in enumerate(raws[:2])]
    assert results(shifted, "--cue-offset", "-1.5") == results(true) != results(shifted)


def test_a_cue_that_is_moved_out_of_the_recording_is_left_out(raws, tmp_path):
    moved = cued(saved(raws[0], tmp_path / "run"), cue_offset="-4,5")
    assert [s for s, _ in moved.cues] == list(
        np.rint((raws[0].annotations.onset[1:] - 4.5) * RATE_HZ)
    )
    assert "moves 1 cue(s) outside" in moved.recording.notices[-1]


def test_an_offset_is_a_time_even_across_lost_samples(tmp_path):
    stamps = even_stamps(250, 20)
    kept = (stamps < 1009.2) | (stamps >= 1009.7)
    markers = [(0, 1005.0, "T1"), (0, 1010.0, "T2")]
    values = eeg_uv(seconds=20)[kept]
    path = write_session(tmp_path / "a.xdf", eeg_header(), values, stamps[kept], markers)
    samples = [sample for sample, _ in cued(path, cue_offset=-1).cues]
    assert stamps[kept][samples] == pytest.approx([1004, 1009], abs=0.005)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"days": "1,2"}, "2 number.* for 3 file"),
        ({"days": "mon,tue,wed"}, "whole number"),
        ({"days": (0, 1, 1.5)}, "whole number"),
        ({"cue_offset": "-1000"}, "Give seconds"),
        ({"cue_offset": "nan"}, "Give seconds"),
    ],
)
def test_bad_days_and_offsets_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        ReadOptions(**options).loaded().days_of(3)
