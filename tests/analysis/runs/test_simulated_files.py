"""`evaluate` on simulated files, which needs none of the real recordings."""

import inspect

import mne
import numpy as np
import pandas as pd
import pytest
from pyriemann.estimation import Covariances

import bcicoach
from analysis.export import write_export
from analysis.runs.catalogue import find_recordings
from analysis.runs.loaded_runs import load_batch
from analysis.runs.read_options import ReadOptions
from tests.analysis.runs.cued_files import HANDS, QUICK, RATE_HZ, cued_raw, saved


@pytest.fixture(scope="module")
def raws():
    return [cued_raw(run) for run in (0, 1)]


@pytest.fixture(scope="module")
def files(raws, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cued")
    return [saved(raw, folder / f"run{n}") for n, raw in enumerate(raws)]


def evaluate(files, **options):
    return bcicoach.evaluate(files, **{"protocol": QUICK, "events": HANDS, **options})


def relabelled(raw, markers):
    return raw.copy().set_annotations(mne.Annotations(raw.annotations.onset, 0, markers))


def test_the_first_file_calibrates_and_the_second_is_scored_at_its_cues(raws, files):
    first, second = evaluate(files, protocol=None, decoder="csp-lda", imagery="1:3").runs
    assert (first.kind, first.outcome.window_accuracy) == ("calibration", None)
    assert (second.kind, second.file) == ("feedback", str(files[1]))
    trials, marked = second.outcome.trials, raws[1].annotations
    assert [t.cue_sample for t in trials] == np.rint(marked.onset * RATE_HZ).tolist()
    assert [t.cue == "left" for t in trials] == (marked.description == "T1").tolist()
    assert second.outcome.trial_accuracy > 0.8
    for trial in trials:
        ends = np.arange(0, 20_000, 10) - trial.cue_sample
        assert trial.windows == np.sum((ends - RATE_HZ >= RATE_HZ) & (ends <= 3 * RATE_HZ))


def test_a_scored_file_is_not_trained_on(raws, files, tmp_path):
    swapped = ["T2" if marker == "T1" else "T1" for marker in raws[1].annotations.description]
    mirror = saved(relabelled(raws[1], swapped), tmp_path / "mirror")
    true, false = (evaluate([files[0], last]).runs[1].outcome for last in (files[1], mirror))
    assert false.window_accuracy == pytest.approx(1 - true.window_accuracy)


def test_shuffled_labels_lose_the_effect(files):
    runs = [evaluate(files, shuffle_seed=seed).runs[1] for seed in range(4)]
    assert np.mean([run.outcome.window_accuracy for run in runs]) < 0.62


def test_a_single_file_is_split_in_half(files):
    (run,) = evaluate(files[0]).runs
    assert run.kind == "split"
    assert [trial.trial for trial in run.outcome.scored] == list(range(7, 13))


def test_the_metrics_are_those_of_batch_pyriemann(raws, files):
    butterworth = {"order": 5, "ftype": "butter", "output": "sos"}
    raw = raws[0].copy()
    raw.filter(8, 30, method="iir", iir_params=butterworth, phase="forward", verbose="error")
    signal, cues = raw.get_data(units="uV"), np.rint(raw.annotations.onset * RATE_HZ).astype(int)

    def covariances(start, stop):
        return Covariances("lwf").transform(
            np.stack([signal[:, cue + start : cue + stop] for cue in cues])
        )

    task, rest, left = covariances(80, 400), covariances(-320, 0), raw.annotations.description
    left = left == "T1"
    skill = evaluate(files[0], protocol="lotte2017").runs[0].outcome.skill
    assert (skill.class_dis, skill.rest_dis["left"], skill.class_stab["right"]) == pytest.approx(
        (
            bcicoach.class_dis(task[left], task[~left]),
            bcicoach.rest_dis(task[left], rest),
            bcicoach.class_stab(task[~left]),
        ),
        rel=0.01,
    )


def test_a_run_keeps_the_attributes_that_programs_use(files):
    first, second = evaluate(files).runs
    assert second.playback.setup.labels == second.setup.labels
    assert first.learnt.model and first.decoder.taps
    assert len(first.training) == len(first.cross_validation().true) == 12


def test_each_run_names_its_bad_channels_and_hum(raws, files, tmp_path):
    clean, later = evaluate(files).to_json()["runs"][1], raws[1].copy()
    assert (clean["bad_channels"], clean["warnings"]) == ([], [])
    later[:, :] = later.get_data() + 3e-4 * np.sin(2 * np.pi * 50 * later.times)
    later["C4..", 30 * RATE_HZ :] = 0
    first = raws[0].copy().apply_function(lambda volts: 0 * volts, picks=["Cz.."])
    faulty = [saved(first, tmp_path / "first"), saved(later, tmp_path / "later")]
    runs = evaluate(faulty).to_json()["runs"]
    assert [run["bad_channels"] for run in runs] == [["Cz"], ["C4"]]
    assert ["mains_hum" in run["warnings"] for run in runs] == [False, True]
    export = write_export(faulty, tmp_path / "out", format="bids", protocol=QUICK, events=HANDS)
    bids = export.folders["bids"]
    tables = [pd.read_csv(path, sep="\t") for path in sorted(bids.rglob("*_channels.tsv"))]
    noted = [table["status_description"].astype(str).str.contains("at fault") for table in tables]
    named = [list(table["name"][rows]) for table, rows in zip(tables, noted, strict=True)]
    assert named == [[], ["C4"]]
    assert [list(table["name"][table["status"] == "bad"]) for table in tables] == [["Cz"], []]


def test_help_explains_every_argument():
    for name in inspect.signature(bcicoach.evaluate).parameters:
        assert f"{name}: " in bcicoach.evaluate.__doc__


def test_unmapped_cues_are_listed_with_the_option_to_type(files):
    with pytest.raises(bcicoach.InputError, match=r"(?s)'T1' \(6\).*--events"):
        bcicoach.evaluate(files)


def test_a_file_at_fault_is_left_out_of_its_batch_and_the_rest_are_kept(raws, files, tmp_path):
    fewer_channels = saved(raws[1].copy().drop_channels(["C3.."]), tmp_path / "fewer")
    one_class = saved(relabelled(raws[1], ["T1"] * 12), tmp_path / "one")
    (damaged := tmp_path / "damaged.edf").write_bytes(b"not EEG")
    (batch,) = find_recordings([damaged, files[0], fewer_channels, one_class, files[1]]).batches
    runs, problems = load_batch(batch, ReadOptions(protocol=QUICK, events=HANDS))
    assert [run.path for run in runs] == files
    assert [problem.split()[0] for problem in problems] == [
        path.name for path in (damaged, one_class, fewer_channels)
    ]
