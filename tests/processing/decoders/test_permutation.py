from itertools import cycle, islice

import numpy as np
import pytest

from processing.decoders.permutation import (
    judged,
    permutation_test,
    shuffled_accuracies,
    shuffled_labels,
)
from processing.decoders.registry import BUILT_IN
from processing.decoders.training import CrossValidation, cross_validate
from tests.processing.decoders.rig import Rig


def scoring(accuracy):
    return CrossValidation(accuracy, accuracy, (), (), 4)


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_decoder_beats_chance_on_an_effect_and_not_on_noise(name):
    rig = Rig(name, classes=3)
    test = permutation_test(rig.decoder, rig.trials(6))
    assert (test.validation.trial_accuracy, test.beats_chance, len(test.shuffled)) == (1, True, 19)
    assert 0.2 < np.mean(test.shuffled) < 0.4 < test.chance_bound
    rig.rhythm = 0
    assert not permutation_test(rig.decoder, rig.trials(6)).beats_chance


@pytest.mark.parametrize("name", ["adaptive", "csp-lda"])
def test_shared_work_gives_what_a_fresh_cross_validation_does(name):
    rig, rng = Rig(name), np.random.default_rng(3)
    trials = rig.trials(4, run=1) + rig.trials(3, run=2)
    fresh = [cross_validate(rig.decoder, shuffled_labels(trials, rng)) for _ in range(5)]
    shared = islice(shuffled_accuracies(rig.decoder, trials, 3), 5)
    assert list(shared) == [validation.trial_accuracy for validation in fresh]


def test_telling_two_runs_apart_is_not_telling_the_classes_apart():
    rig = Rig("csp-lda")
    rig.rhythm = 0
    trials = [rig.trial(k, run=1) for k in [0] * 14 + [1] * 2]
    rig.mixing[0] *= 3
    trials += [rig.trial(k, run=2) for k in [1] * 14 + [0] * 2]
    test = permutation_test(rig.decoder, trials)
    assert test.validation.trial_accuracy > 0.75
    assert not test.beats_chance


def test_stopping_early_keeps_the_rate_at_5_per_cent():
    draws = np.random.default_rng(0).normal(0.5, 0.08, (3000, 100)).tolist()
    tests = [judged(scoring(real), shuffled) for real, *shuffled in draws]
    in_full = [sum(value >= real for value in shuffled) < 5 for real, *shuffled in draws]
    assert np.mean(np.not_equal([test.beats_chance for test in tests], in_full)) < 0.001
    assert 0.04 < np.mean(in_full) < 0.06
    assert np.median([len(test.shuffled) for test in tests]) == 19


def test_a_tie_with_the_shuffles_does_not_beat_them():
    assert not judged(scoring(1.0), cycle([1.0, 0.5, 0.25, 0.5])).beats_chance
