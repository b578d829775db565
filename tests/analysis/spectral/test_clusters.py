import io
from dataclasses import replace

import numpy as np
import pytest

from analysis.spectral.clusters import (
    channel_clusters,
    cluster_spectra,
    compare_classes,
    group_spectra,
)
from analysis.spectral.epochs import cut_epochs
from analysis.spectral.figures import spectra_figure
from processing.errors import DataError
from tests.analysis.spectral.planted import planted_run


def frontal_alpha(seed=0, trials=24, rate_hz=125):
    run = planted_run(["Fz", "Cz", "Oz"], {("b", 0): 1.5}, rate_hz, trials, seed=seed)
    return cluster_spectra(cut_epochs([run]))


def test_channels_fall_in_the_papers_clusters():
    assert channel_clusters(
        ["AF3", "FT7", "FCz", "T7", "TP8", "CPz", "T5", "PO7", "O1", "A1", "X"]
    ) == {
        "frontal": ["AF3", "FT7", "FCz"],
        "central": ["T7", "TP8", "CPz"],
        "parieto-occipital": ["T5", "PO7", "O1"],
    }


@pytest.mark.parametrize("rate_hz", [125, 1000])
def test_a_sine_of_10_microvolts_has_a_power_of_50(rate_hz):
    table = frontal_alpha(rate_hz=rate_hz).table.query("cluster == 'central'")
    mean = table.groupby("frequency_hz")["density_uv2_hz"].mean()
    assert (mean.idxmax(), mean.sum()) == (10, pytest.approx(50, rel=0.04))


@pytest.mark.parametrize(
    "make", [frontal_alpha, lambda: group_spectra([frontal_alpha(s, 6) for s in range(8)])]
)
def test_only_the_planted_cluster_differs(make):
    spectra = make()
    assert [test.p < 0.05 / 3 for test in compare_classes(spectra).values()] == [True, False, False]
    spectra_figure(spectra).savefig(io.BytesIO())


def test_a_larger_second_run_is_no_difference_between_classes():
    """As in sousa2017, one class comes before every other trial, and so has twice the trials."""
    rng, runs = np.random.default_rng(0), []
    for gain in (1.0, 1.2):
        run = planted_run(["Cz"], trials=60, seed=len(runs))
        motions = rng.permutation(["constant", "alternate"] * 15).tolist()
        classes = [name for motion in motions for name in ("static", motion)]
        runs.append(replace(run, samples_uv=gain * run.samples_uv, cue_classes=classes))
    spectra = cluster_spectra(cut_epochs(runs, 0.5, 1.5))
    tests = compare_classes(spectra)["central"]
    assert tests.subjects >= 15 and tests.p > 0.05 and not tests.pairs["significant"].any()


def test_classes_from_different_runs_are_not_compared():
    runs = [replace(planted_run(["Cz"], trials=8), cue_classes=[name] * 8) for name in "ab"]
    with pytest.raises(DataError, match="No run has trials of every class"):
        compare_classes(cluster_spectra(cut_epochs(runs)))


def test_what_is_impossible_is_explained():
    with pytest.raises(DataError, match="10-05 labels"):
        cluster_spectra(cut_epochs([planted_run(["Ch1"], trials=2)]))
    with pytest.raises(DataError, match="at least 6 matched sets"):
        compare_classes(frontal_alpha(trials=4))
    assert "p =" not in spectra_figure(frontal_alpha(trials=4)).axes[0].get_title()
