import numpy as np
import pytest
from pyriemann.geometry.distance import distance_riemann
from scipy.stats import kstest

from processing.coach.chart import Chart
from processing.coach.classifier import Classifier
from processing.coach.statistics import Contrast, left_out_scores, squared_spreads, stability
from processing.coach.trial_table import TrialTable

SCALES = np.linspace(0.2, 1.5, 12)


def planted(rng, trials, value, classes=2):
    """Every pair of class means is sqrt(value) spreads apart, and the second run is shifted."""
    labels, runs = np.arange(trials) % classes, np.arange(trials) * 2 // trials
    vectors = SCALES * rng.standard_normal((trials, 12)) + 5 * runs[:, None]
    vectors[np.arange(trials), 8 + labels] += np.sqrt(value * np.sum(SCALES**2) / 2)
    return Contrast(labels, runs, rng).distinctness(vectors)


@pytest.mark.parametrize(("trials", "classes"), [(12, 2), (48, 2), (36, 3)])
@pytest.mark.parametrize("value", [0, 0.5])
def test_distinctness_is_unbiased_and_its_interval_covers(trials, classes, value):
    rng = np.random.default_rng(0)
    found = [planted(rng, trials, value, classes) for _ in range(150)]
    assert np.mean([metric.value for metric in found]) == pytest.approx(value, abs=0.06)
    assert np.mean([metric.low <= value <= metric.high for metric in found]) >= 0.84
    if not value:
        assert kstest([metric.p for metric in found], "uniform").pvalue > 0.01
        assert 0.01 <= np.mean([metric.value > metric.chance_high for metric in found]) <= 0.1


def test_a_shift_between_unbalanced_runs_is_no_difference():
    rng = np.random.default_rng(0)
    labels, runs = np.repeat([0, 1, 0, 1], [16, 4, 4, 16]), np.repeat([0, 1], 20)
    vectors = rng.standard_normal((40, 5))
    shifted = vectors + 50 * runs[:, None]
    contrast = Contrast(labels, runs, rng)
    assert contrast.distinctness(shifted).value == pytest.approx(
        contrast.distinctness(vectors).value
    )
    assert Contrast(runs, runs, rng).distinctness(shifted) is None


def test_stability_is_the_log_ratio_of_spreads_whatever_the_cell_size():
    rng = np.random.default_rng(0)
    task = squared_spreads(2 * rng.standard_normal((300, 20)), np.arange(300) // 3)
    rest = squared_spreads(rng.standard_normal((300, 20)), np.zeros(300, int))
    assert stability(task, rest).value == pytest.approx(-np.log(2), abs=0.04)


def test_the_classifier_finds_a_small_steady_difference_and_no_false_one():
    rng = np.random.default_rng(0)
    labels, runs = np.arange(60) % 2, np.zeros(60, int)
    noise = rng.standard_normal((60, 10)) * [3, 3, *[0.2] * 8]
    assert np.mean(left_out_scores(noise, labels, runs, 2).argmax(axis=1) == labels) < 0.65
    noise[:, -1] += labels
    assert np.mean(left_out_scores(noise, labels, runs, 2).argmax(axis=1) == labels) > 0.85


def test_chart_distances_are_near_riemannian_ones_after_a_change_of_cap():
    rng, chart = np.random.default_rng(0), Chart((0, 1, 2, 3))
    for gains in ([1, 1, 1, 1], [100, 200, 150, 100]):
        matrices = [chart.covariance(np.diag(gains) @ x) for x in rng.standard_normal((10, 4, 40))]
        vectors = [chart.follow(matrix, (), 1 / n) for n, matrix in enumerate(matrices, 1)]
        distances = [np.linalg.norm(vector - vectors[0]) for vector in vectors[1:]]
        expected = [distance_riemann(matrix, matrices[0]) for matrix in matrices[1:]]
        assert distances == pytest.approx(expected, rel=0.03)


def test_leaving_an_electrode_out_gives_the_distances_of_a_cap_without_it():
    rng, whole, smaller = np.random.default_rng(0), Chart((0, 1, 2, 3)), Chart((0, 2, 3))
    first, *later = rng.standard_normal((4, 4)) @ rng.standard_normal((6, 4, 80))
    whole.arrays["whitener"] = np.linalg.inv(np.linalg.cholesky(whole.covariance(first)))
    smaller.arrays["whitener"] = np.linalg.inv(np.linalg.cholesky(smaller.covariance(first)))
    for segment in later:
        expected = np.linalg.norm(smaller.vector(smaller.covariance(segment), ()))
        assert np.linalg.norm(whole.vector(whole.covariance(segment), (1,))) == pytest.approx(
            expected
        )


def gap_on_the_map(seed, effect):
    """From the first class's cloud to the second's, along x."""
    rng, xs = np.random.default_rng(seed), ([], [])
    trials = TrialTable(48, {"class": 0, "run": 0, "task": 45, "rest": 45})
    for k in rng.permutation([0, 1] * 20):
        task, rest = rng.standard_normal((2, 45))
        task[k] += effect
        if point := Classifier(trials, 2, 0).place(task):
            xs[k].append(point[0])
        trials.append({"class": k, "run": 0, "task": task, "rest": rest})
    return np.mean(xs[1]) - np.mean(xs[0])


def test_the_map_shows_real_separation_and_invents_none():
    assert abs(np.mean([gap_on_the_map(seed, 0) for seed in range(40)])) < 0.07
    assert min(gap_on_the_map(seed, 3) for seed in range(10)) > 0.5
