from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from benchmarks.screening import screened, with_one_pair
from processing.decoders.base import DecoderSpec, LabelledTrial
from processing.decoders.ranking import RIDGE, held_out_scores, rank_pairs
from processing.decoders.registry import make_decoder
from processing.electrodes import MOTOR_CHANNELS, task_rows
from processing.errors import DataError
from processing.filters import Band

NAMES = tuple("abcde")
DECODER = make_decoder(DecoderSpec("mdm", 5, ("C3", "Cz", "C4", "Pz"), 100.0, Band(8, 30, 4)))
ROWS = dict.fromkeys(combinations(range(5), 2), DECODER.rows)


def trials_of(rng, classes, effects=None, drift=0.0, run=1):
    """Each class in `effects` changes the log amplitude of the first channel."""
    trials = []
    for index, k in enumerate(classes):
        gains = rng.normal(0, 0.15, 4) + drift * index / len(classes) * np.array([1, -1, 0, 0])
        gains[0] += (effects or {}).get(k, 0.0)
        windows = np.exp(gains)[:, None] * rng.standard_normal((4, 4, 40))
        trials.append(LabelledTrial(windows @ windows.mT / 40, int(k), run=run))
    return trials


def ranked(trials):
    return rank_pairs(DECODER, trials, NAMES, ROWS)


def order(rng, count=8):
    return rng.permutation(np.repeat(range(5), count))


def test_the_closed_form_equals_fitting_without_each_trial():
    rng = np.random.default_rng(0)
    means, signs = rng.standard_normal((9, 6)), np.repeat([1.0, -1.0], [4, 5])
    scores = held_out_scores(means @ means.T, signs)
    for index in range(9):
        others, theirs = np.delete(means, index, 0), np.delete(signs, index)
        midpoint = (others[theirs > 0].mean(axis=0) + others[theirs < 0].mean(axis=0)) / 2
        weights = Ridge(RIDGE).fit(others, theirs).coef_
        assert scores[index] == pytest.approx((means[index] - midpoint) @ weights)


@pytest.mark.parametrize("size", [0.25, 1.5], ids=["weak", "several pairs are perfect"])
def test_the_pair_that_differs_most_wins_and_its_interval_agrees_with_its_test(size):
    rng = np.random.default_rng(1)
    ranking = ranked(trials_of(rng, order(rng, 12), {1: size, 3: -size}))
    assert ranking.winner.tasks == ("b", "d") and "b against d" in ranking.verdict
    for pair in ranking.pairs:
        assert pair.low - 1e-9 <= pair.accuracy <= pair.high + 1e-9
        assert pair.beats_chance == (pair.low > 0.5 + 1e-9)
    assert not any(pair.beats_chance for pair in ranking.pairs if set(pair.tasks) <= set("ace"))


def test_with_no_effect_and_with_drift_a_winner_is_rare_though_the_highest_pair_looks_good():
    rng = np.random.default_rng(2)
    rankings = [ranked(trials_of(rng, order(rng, 6), drift=n % 2)) for n in range(20)]
    assert sum(ranking.winner is not None for ranking in rankings) <= 1
    assert np.mean([ranking.pairs[0].accuracy for ranking in rankings]) > 0.58
    assert next(it for it in rankings if not it.winner).verdict.startswith("No pair beats chance")


def test_a_difference_between_runs_is_not_taken_for_one_between_their_tasks():
    rng = np.random.default_rng(3)
    first = trials_of(rng, rng.permutation([0, 1] * 10))
    second = trials_of(rng, rng.permutation([2, 3] * 10), {2: 1.0, 3: 1.0}, run=2)
    ranking = ranked(first + second)
    assert len(ranking.pairs) == 6 and ranking.winner is None


def test_an_electrode_at_fault_in_one_task_does_not_make_it_a_winner():
    rng = np.random.default_rng(4)
    sound = np.outer(*[np.array([0, 1, 1, 1])] * 2)
    trials = [
        replace(t, examples=t.examples * sound, left_out=(0,)) if t.class_index == 2 else t
        for t in trials_of(rng, order(rng, 10))
    ]
    assert ranked(trials).winner is None


def test_too_few_trials_are_refused():
    with pytest.raises(DataError, match="Record more trials"):
        ranked(trials_of(np.random.default_rng(0), [0, 0, 1, 2]))


@pytest.mark.parametrize(
    ("tasks", "beyond_the_strip"),
    [
        (("left", "right", "idle"), set()),
        (("both_fists", "left-hand", "pied droit"), set()),
        (("left", "subtraction"), {"F3", "F4", "P3", "Pz", "P4"}),
        (("singing", "rest"), {"F3", "F4", "P3", "Pz", "P4"}),
    ],
)
def test_channels_follow_the_tasks(tasks, beyond_the_strip):
    labels = ("Fp1", "F3", "F4", "P3", "Pz", "P4", "Oz", *MOTOR_CHANNELS)
    chosen = {labels[row] for row in task_rows(tasks, labels)}
    assert chosen == {*MOTOR_CHANNELS, *beyond_the_strip}
    assert task_rows(tasks, labels[:9]) == tuple(range(9))


def test_simulated_participants_have_their_one_pair_ranked_highest_or_no_winner():
    for seed in (3, 7):
        pair, ranking = with_one_pair(seed)
        assert ranking.winner.tasks == pair
    assert screened(0, lambda cue: "idle").winner is None
