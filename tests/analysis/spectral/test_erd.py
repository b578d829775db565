import io
from dataclasses import replace

import mne
import numpy as np
import pytest

from acquisition.files.recording import read_recording
from acquisition.simulator.participant import SimulatedParticipant
from analysis.spectral.epochs import CuedEeg, cut_epochs
from analysis.spectral.figures import band_erd_figure, time_frequency_figure
from analysis.spectral.time_frequency import band_erd, erd_maps, ersp
from processing.errors import DataError
from tests.analysis.spectral.planted import planted_run


@pytest.mark.parametrize("average_reference", [False, True])
def test_erd_equals_mnes_on_a_real_recording(data, average_reference):
    path = data / "eegmmidb" / "S002R08.edf"
    recording = read_recording(path)
    cues = [marker for marker in recording.markers if marker.text != "T0"]
    samples, classes = [cue.sample for cue in cues], [cue.text for cue in cues]
    run = CuedEeg(recording.microvolts(), recording.layout.labels, 160, samples, classes)
    trials = cut_epochs([run], average_reference=average_reference)
    erd, maps = band_erd(trials), erd_maps(trials, ["C3"], (8, 13))

    raw = mne.io.read_raw_edf(path, preload=True)
    if average_reference:
        raw.set_eeg_reference()
    epochs = mne.Epochs(raw, tmin=-2, tmax=4, baseline=None, detrend=1)
    frequencies = np.arange(8.0, 14)
    for index, name in enumerate(("T1", "T2")):
        power = epochs[name].compute_tfr(
            "morlet", frequencies, n_cycles=frequencies / 2, average=True
        )
        power.apply_baseline((-1.5, -0.5), "percent")
        np.testing.assert_allclose(maps.change[index], 100 * power.get_data("C3.."), atol=1e-3)
        expected = 100 * power.crop(0.5, 3.5).data.mean(axis=(1, 2))
        np.testing.assert_allclose(erd.percent[index], expected, atol=1e-3)
    band_erd_figure(erd).savefig(io.BytesIO())


@pytest.mark.parametrize("rate_hz", [125, 250, 500.3, 2048])
def test_halving_a_rhythm_is_minus_75_per_cent_there_and_nothing_elsewhere(rate_hz):
    run = planted_run(["Ch1", "Ch2"], {("a", 1): 0.5}, rate_hz, trials=12)
    trials = cut_epochs([replace(run, samples_uv=run.samples_uv + 1e5)])
    np.testing.assert_allclose(band_erd(trials, (9, 11)).percent, [[0, -75], [0, 0]], atol=3)
    change = erd_maps(trials, ["ch2"], (10, 10)).change[0, 0, 0]
    onset_s = trials.times_s[(trials.times_s > -1) & (change < -43.75)][0]
    assert onset_s == pytest.approx(0, abs=0.02)


def test_the_simulators_decrease_is_opposite_the_imagined_hand():
    person = SimulatedParticipant(seed=1, skill=0.9, labels=["C3", "C4", "Fz"], rate_hz=125)
    classes, pieces = ["left", "right"] * 15, []
    for name in [*classes, None]:
        for task in (None, name):
            person.imagine(task)
            pieces.append(person.generate(500))
    run = CuedEeg(np.vstack(pieces).T, person.labels, 125, 500 + 1000 * np.arange(30), classes)
    percent = band_erd(cut_epochs([run])).percent
    assert list(percent.argmin(axis=1)) == [1, 0]
    assert percent.min(axis=1).max() < -20


def test_spoilt_channels_and_trials_are_left_out_with_notices():
    run = planted_run(["C3", "Cz", "C4", "VEOG"], trials=6)
    run.samples_uv[1] = 7
    run.samples_uv[0, run.cue_samples[1]] = np.nan
    run.samples_uv[2, run.cue_samples[2]] = 900
    run = replace(run, cue_samples=[-5000, *run.cue_samples[1:5], run.samples_uv.shape[1] - 9])
    trials = cut_epochs(
        [run, planted_run(["C4", "C3", "Cz"], rate_hz=250, trials=2)], reject_uv=500
    )
    assert (trials.labels, trials.classes, trials.rate_hz) == (("C3", "C4"), tuple("baab"), 125)
    assert "Cz" in trials.notices[0]
    assert "4 of 8 trials" in trials.notices[1]


def test_ersp_finds_the_planted_6_db_and_about_alpha_elsewhere():
    trials = cut_epochs([planted_run(["Fz", "Cz", "Oz"], {("b", 0): 2})])
    result = ersp(trials, baseline_s=(-1, -0.5))
    assert result.change.shape == (2, 3, 48, 200)
    task = (result.times_s > 0.5) & (result.times_s < 3.5)
    np.testing.assert_allclose(result.change[1, 0, 7, task], 6.02, atol=0.3)
    assert result.significant[1, 0, 7, task].all()
    assert 0.02 < result.significant[0][..., task].mean() < 0.09


def test_figures_take_unlabelled_channels_and_any_class_name():
    run = planted_run(["Ch1"], trials=12)
    trials = cut_epochs([replace(run, cue_classes=["$_$", "_b"] * 6)])
    figures = [time_frequency_figure(analysis(trials)) for analysis in (erd_maps, ersp)]
    for figure in [*figures, band_erd_figure(band_erd(trials))]:
        figure.savefig(io.BytesIO())


@pytest.mark.parametrize(
    ("analyse", "reason"),
    [
        (lambda run: cut_epochs([]), "no runs"),
        (lambda run: cut_epochs([run], -100), "None of the 4 cues"),
        (lambda run: cut_epochs([replace(run, samples_uv=0 * run.samples_uv)]), "No EEG channel"),
        (lambda run: replace(run, labels=["C3", "C4"]), "one distinct label"),
        (lambda run: band_erd(cut_epochs([run]), (55, 85)), "125 Hz"),
        (lambda run: band_erd(cut_epochs([run], -1)), "not within the trials"),
        (lambda run: erd_maps(cut_epochs([run]), ["Oz"]), "no usable channel named Oz"),
        (lambda run: ersp(cut_epochs([run])), "at least 6 trials"),
    ],
)
def test_what_is_impossible_is_explained(analyse, reason):
    with pytest.raises(DataError, match=reason):
        analyse(planted_run(["C3"], trials=4))
