"""The decoder that starts from anatomy, on covariances in which the truth is planted."""

from dataclasses import replace

import numpy as np
import pytest

from processing.decoders.anatomical import Anatomical, own_share
from processing.decoders.base import DecoderSpec, LabelledTrial
from processing.decoders.training import check_model, train
from processing.filters import Band

LABELS = ("C3", "Cz", "C4", "CP3", "CP4", "Oz")
TEXTBOOK = {"left": [2, 4], "right": [0, 3], "hands": [0, 2, 3, 4], "feet": [1]}


def decoder_for(tasks=("left", "right"), labels=LABELS):
    spec = DecoderSpec("anatomical", len(tasks), labels, 128.0, Band(8, 30), tasks=tasks)
    return Anatomical(spec)


def trials_of(quietened, count, seed=0):
    """Class k lowers the power of the channels `quietened[k]`."""
    rng, trials = np.random.default_rng(seed), []
    for class_index in rng.permutation(np.arange(count) % len(quietened)).tolist():
        gains = np.array([1.0, 9.0, 3.0, 1.0, 2.0, 20.0])
        gains[quietened[class_index]] *= 0.6
        windows = gains[:, np.newaxis] * rng.normal(size=(4, 2, len(LABELS), 40))
        trials.append(LabelledTrial(windows @ windows.mT / 40, class_index))
    return trials


def follow(decoder, trials, refits=True):
    """The last model, and the scores of each trial from the fourth, taken before it is learnt."""
    model, scores = decoder.first_model(trials[:3]), []
    for count, trial in enumerate(trials[3:], 4):
        scores.append(decoder.score(model, trial.examples))
        model = decoder.adapt(decoder.keep_record(model, trial), trial.examples)
        if refits and count % 10 == 0:
            model = decoder.take_over(model, train(decoder, trials[:count]))
        check_model(decoder, model)
    return model, np.array(scores)


def accuracy(scores, trials):
    cues = np.array([[trial.class_index] for trial in trials[-len(scores) :]])
    return np.mean(scores.argmax(axis=-1) == cues)


@pytest.mark.parametrize(
    "tasks",
    [("left", "right"), ("hands", "feet"), ("feet", "left"), ("right", "hands"), tuple(TEXTBOOK)],
)
def test_anatomy_alone_tells_the_limbs_apart_and_uses_no_label(tasks):
    decoder, trials = decoder_for(tasks), trials_of([TEXTBOOK[task] for task in tasks], 32)
    scores = follow(decoder, trials, refits=False)[1]
    assert accuracy(scores, trials) > 0.85
    mislabelled = [replace(trial, class_index=0) for trial in trials]
    np.testing.assert_array_equal(follow(decoder, mislabelled, refits=False)[1], scores)


def test_it_hands_over_when_anatomy_is_wrong_about_someone():
    trials = trials_of([TEXTBOOK["right"], TEXTBOOK["left"]], 30)
    model, scores = follow(decoder_for(), trials)
    assert accuracy(scores[:6], trials[:9]) < 0.3
    assert accuracy(scores[7:], trials) > 0.9
    assert own_share(model) == 1


def test_a_model_that_fails_on_unseen_trials_is_not_handed_over_to():
    decoder, trials = decoder_for(), trials_of([TEXTBOOK["left"], TEXTBOOK["right"]], 40)
    backwards = train(decoder, [replace(t, class_index=1 - t.class_index) for t in trials])
    model = decoder.take_over(decoder.first_model(trials[:3]), backwards)
    for trial in trials[3:]:
        model = decoder.adapt(decoder.keep_record(model, trial), trial.examples)
    assert own_share(model) < 0.05


def test_the_bar_is_seldom_full_and_seldom_short_from_the_fourth_trial():
    decoder, lengths = decoder_for(), []
    for seed in range(20):
        trials = trials_of([TEXTBOOK["left"], TEXTBOOK["right"]], 40, seed)
        model = decoder.first_model(trials[:3])
        strengths = decoder.winning_output(decoder.score(model, trials[3].examples))
        lengths.append(np.median(strengths) / model["bar_scale"])
    assert 0.4 < np.median(lengths) < 1


def test_an_electrode_that_is_left_out_has_no_say():
    decoder, trials = decoder_for(), trials_of([TEXTBOOK["left"], TEXTBOOK["right"]], 20)
    opening = [replace(t, examples=decoder.blanked(t.examples, [0]), left_out=(0,)) for t in trials]
    for model in (decoder.first_model(opening[:3]), follow(decoder, trials)[0]):
        model = decoder.without(model, [0])
        scores = np.array([decoder.score(model, trial.examples) for trial in trials])
        assert accuracy(scores, trials) > 0.8
        blanked = decoder.score(model, opening[0].examples)
        np.testing.assert_allclose(blanked, scores[0], atol=1e-9)


def test_silent_trials_do_not_open_a_run():
    decoder, trials = decoder_for(), trials_of([[], []], 4)
    trials[1] = replace(trials[1], examples=0 * trials[1].examples)
    assert not decoder.first_model(trials[:3])
    assert decoder.first_model(trials)


@pytest.mark.parametrize(
    ("tasks", "labels", "reason"),
    [
        (("left-hand", "right-hand"), ("c3", "c4"), None),
        (("left", "right"), ("FC3", "FC4", "Fz"), None),
        (("left", "subtraction"), LABELS, "not “subtraction”"),
        (("left", "left-hand"), LABELS, "the same limb"),
        (("left", "right"), ("Ch1", "Ch2"), "no channel has a 10-05 name"),
        (("left", "right"), ("C3", "Cz", "Oz"), "beside C4"),
        (("hands", "feet"), ("C3", "C4"), "beside Cz"),
    ],
)
def test_it_says_why_it_needs_a_calibration(tasks, labels, reason):
    found = decoder_for(tasks, labels).why_calibrate
    assert found is None if reason is None else reason in found
