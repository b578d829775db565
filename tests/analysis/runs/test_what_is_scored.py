"""Results never rest unnoticed on simulated runs, or on trials that were trained on."""

import shutil

import numpy as np
import pytest

from analysis.runs.catalogue import find_recordings
from analysis.runs.evaluation import evaluate
from tests.acquisition.made_up import eeg_header, eeg_uv, even_stamps, write_session
from tests.analysis.runs.cued_files import HANDS, QUICK, cued_raw, saved
from tests.app.commands import call
from tests.released.test_recorded_session import RECORDED, RUNS


@pytest.fixture(scope="module")
def raw():
    return cued_raw(trials=8)


@pytest.fixture(scope="module")
def original(raw, tmp_path_factory):
    return saved(raw, tmp_path_factory.mktemp("original") / "first")


def last_run(*files):
    return evaluate(files, protocol=QUICK, events=HANDS).runs[-1]


def test_one_file_given_twice_is_called_out(original, capsys):
    code, out, err = call(capsys, "evaluate", original, original, "--events", HANDS)
    assert (code, "TRAINED ON" in out) == (0, True)
    assert "8 of its 8 scored trials were trained on" in err and original.name in err


CONVERSIONS = {
    "quantised": lambda raw: raw.apply_function(lambda v: np.round(v * 1e6) / 1e6),
    "rescaled and inverted": lambda raw: raw.apply_function(lambda v: -3 * v + 0.01),
    "reordered": lambda raw: raw.reorder_channels(raw.ch_names[::-1]),
    "filtered": lambda raw: raw.filter(1, 40, method="iir", phase="forward"),
    "resampled": lambda raw: raw.resample(250),
    "re-referenced": lambda raw: raw.set_eeg_reference("average"),
}


@pytest.mark.parametrize("name", CONVERSIONS)
def test_a_converted_copy_is_recognised(raw, original, tmp_path, name):
    copy = saved(CONVERSIONS[name](raw.copy()), tmp_path / "other")
    assert last_run(original, copy).trained_on_trials == 8


def test_overlapping_cuts_share_exactly_their_common_trials(raw, tmp_path):
    onsets = raw.annotations.onset
    early = saved(raw.copy().crop(0, onsets[6] - 1), tmp_path / "early")
    late = saved(raw.copy().crop(onsets[4] - 3.3), tmp_path / "late")
    run = last_run(early, late)
    assert (run.trained_on_trials, len(run.outcome.scored)) == (2, 4)


def test_a_file_that_holds_its_trials_twice_is_called_out(raw, tmp_path):
    twice = raw.copy()
    twice.append(raw)
    assert last_run(saved(twice, tmp_path / "twice")).trained_on_trials == 8


def test_a_scored_file_is_trained_on_only_by_a_decoder_that_refits(original, tmp_path):
    second = saved(cued_raw(1, trials=8), tmp_path / "second")
    assert last_run(original, second, second).trained_on_trials == 0
    runs = evaluate(
        [original, second, second], protocol=QUICK, events=HANDS, decoder="adaptive"
    ).runs
    assert [run.trained_on_trials for run in runs] == [0, 0, 8]


def test_an_artefact_at_every_cue_is_not_taken_for_a_copy(tmp_path):
    def with_crosstalk(raw):
        burst = 2e-4 * np.random.default_rng(0).normal(size=(9, 320))
        for cue in raw.time_as_index(raw.annotations.onset, use_rounding=True):
            raw[:, cue : cue + 320] = raw.get_data()[:, cue : cue + 320] + burst
        return raw

    files = [saved(with_crosstalk(cued_raw(n, trials=6)), tmp_path / f"run{n}") for n in (0, 1)]
    assert last_run(*files).trained_on_trials == 0


def test_an_electrode_that_pops_in_two_trials_does_not_make_them_copies(tmp_path):
    files = []
    for number in (0, 1):
        raw = cued_raw(number, trials=6).pick(["C3..", "Cz..", "C4.."])
        pop = raw.time_as_index(raw.annotations.onset[2] + 1)[0]
        raw["Cz..", pop:] = raw.get_data("Cz..")[:, pop:] + 1e-3
        files.append(saved(raw, tmp_path / f"run{number}"))
    assert last_run(*files).trained_on_trials == 0


def test_rehearsals_are_left_out_of_a_real_set_and_named(original, tmp_path):
    study = shutil.copytree(RECORDED, tmp_path / "study")
    assert find_recordings([study]).participants == ["P01"]
    (study / "sub-P02").mkdir()
    real = shutil.copy(original, study / "sub-P02")
    header, stamps = eeg_header(simulated=True), even_stamps(250, 4)
    write_session(study / "sub-P02" / "labrecorder.xdf", header, eeg_uv(), stamps)
    catalogue = find_recordings([study])
    assert [list(map(str, batch.files)) for batch in catalogue.batches] == [[str(real)]]
    named = " ".join(catalogue.notices)
    assert all(name in named for name in ("simulated", "labrecorder.xdf", *(r.name for r in RUNS)))


def test_evaluate_never_calibrates_a_person_on_the_simulator(original):
    evaluation = evaluate([RUNS[1], original], events=HANDS, decoder="csp-lda")
    assert [(run.path, run.kind) for run in evaluation.runs] == [(original, "split")]
    assert "run-02.xdf is left out: it is simulated" in evaluation.notices[0]
