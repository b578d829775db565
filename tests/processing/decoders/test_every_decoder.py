"""What the engine relies on, whichever decoder it has."""

from dataclasses import replace

import numpy as np
import pytest

from processing.decoders.registry import BUILT_IN
from processing.decoders.training import check_model, train
from tests.processing.decoders.rig import Rig

pytestmark = pytest.mark.parametrize("name", BUILT_IN)


@pytest.mark.parametrize(
    ("classes", "channels", "rate_hz"), [(2, 6, 125.0), (3, 16, 250.0), (4, 5, 333.3)]
)
def test_it_learns_and_scores_live_as_it_does_offline(name, classes, channels, rate_hz):
    rig = Rig(name, classes, channels, rate_hz)
    model = train(rig.decoder, rig.trials())
    check_model(rig.decoder, model)
    assert rig.accuracy(model, rig.trials(3)) > 0.9
    scorer = rig.decoder.scorer(model, rig.signals)
    for steps in (1, 1, 5, 40):
        rig.push(1, steps)
        offline = rig.decoder.score(model, rig.decoder.describe(rig.signals)[np.newaxis])
        assert offline.shape == (1, classes)
        np.testing.assert_allclose(scorer(), offline[0], rtol=1e-7, atol=1e-9)


def test_it_is_deterministic_and_changes_no_argument(name):
    rig = Rig(name)
    trials = rig.trials()
    for trial in trials:
        trial.examples.flags.writeable = False
    model, again = train(rig.decoder, trials), train(rig.decoder, trials)
    for array in model.values():
        array.flags.writeable = False
    started = rig.decoder.begin_run(model, new_day=True)
    adapted = rig.decoder.adapt(started, trials[0].examples)
    check_model(rig.decoder, rig.decoder.take_over(adapted, model))
    scorer = rig.decoder.scorer(model, rig.signals)
    np.testing.assert_array_equal(scorer(), scorer())
    np.testing.assert_equal(model, again)


@pytest.mark.parametrize("fault", ["flat channel", "average reference", "volts", "twin channels"])
def test_it_learns_from_awkward_recordings(name, fault):
    rig = Rig(name)
    if fault == "flat channel":
        rig.mixing[-1] = 0
    elif fault == "average reference":
        rig.mixing -= rig.mixing.mean(axis=0)
    elif fault == "volts":
        rig.mixing *= 1e-6
    else:
        rig.mixing[-1] = rig.mixing[-2]
    assert rig.accuracy(train(rig.decoder, rig.trials()), rig.trials(3)) > 0.9


@pytest.mark.parametrize("gains", [0.0, np.nan, 1e9, [[1], [1], [0], [1], [1], [1]]])
def test_scores_stay_finite_when_the_signal_fails(name, gains):
    rig = Rig(name)
    model = train(rig.decoder, rig.trials(3))
    rig.mixing *= gains
    rig.frontend.restart_filters()
    examples = rig.trial(0).examples
    for used in (model, rig.decoder.adapt(model, examples)):
        check_model(rig.decoder, used)
        assert np.isfinite(rig.decoder.score(used, examples)).all()
        assert np.isfinite(rig.decoder.scorer(used, rig.signals)()).all()


def test_silent_windows_do_not_change_what_is_learnt(name):
    rig = Rig(name)
    trials = rig.trials()
    silence = np.zeros_like(trials[0].examples)
    padded = replace(trials[0], examples=np.concatenate([trials[0].examples, silence]))
    with_silence = [padded, replace(padded, examples=silence), *trials[1:]]
    np.testing.assert_equal(train(rig.decoder, with_silence), train(rig.decoder, trials))


@pytest.mark.parametrize(("channels", "classes"), [(1, 2), (2, 3), (70, 2)])
def test_two_windows_a_class_are_enough_to_train(name, channels, classes):
    rig = Rig(name, classes, channels)
    model = train(rig.decoder, rig.trials(2, windows=1))
    check_model(rig.decoder, model)
    assert np.isfinite(rig.decoder.scorer(model, rig.signals)()).all()


def test_the_commoner_class_is_not_favoured(name):
    rig = Rig(name, channels=2)
    rig.rhythm = 0.3
    model = train(rig.decoder, [rig.trial(k, windows=2) for k in (0, 0, 0, 1) * 20])
    examples = np.concatenate([trial.examples for trial in rig.trials(20)])
    assert 0.33 < rig.decoder.score(model, examples).argmax(axis=1).mean() < 0.67


def test_patterns_lie_over_the_planted_sources(name):
    rig = Rig(name, channels=7, rows=(0, 1, 3, 4, 6))
    rows, patterns = rig.decoder.patterns(train(rig.decoder, rig.trials(10)))
    assert rows == (0, 1, 3, 4, 6)
    if name == "rsp-svm":
        assert patterns.argmax(axis=1).tolist() == [0, 1]
    else:  # The source that is weak in one class is the other class's rhythm.
        planted = rig.mixing[list(rows)][:, [1, 0]].T
        np.testing.assert_allclose(patterns, planted / planted.max(1, keepdims=True), atol=0.2)
