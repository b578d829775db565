from dataclasses import replace

import numpy as np
import pytest

from processing.decoders.examples import stratified_folds
from processing.decoders.registry import BUILT_IN
from processing.decoders.training import check_model, cross_validate, train
from processing.errors import DataError
from tests.processing.decoders.rig import Rig


@pytest.mark.parametrize("name", BUILT_IN)
def test_cross_validation_finds_an_effect_and_invents_none(name):
    rig = Rig(name, classes=3)
    result = cross_validate(rig.decoder, rig.trials(5))
    assert result.true == result.predicted == (0, 1, 2) * 5
    assert (result.trial_accuracy, result.folds) == (1, 4)
    # Overlapping windows would give themselves away if a trial were split between folds.
    rig.rhythm = 0
    assert 0.15 < cross_validate(rig.decoder, rig.trials(16)).window_accuracy < 0.5


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_held_out_trials_label_does_not_reach_its_scores(name):
    rig = Rig(name)
    trials = rig.trials(4)
    relabelled = [*trials[:3], replace(trials[3], class_index=0), *trials[4:]]
    scores = [rig.decoder.fitter(each).held_out([3]) for each in (trials, relabelled)]
    np.testing.assert_array_equal(*scores)


def test_folds_are_stratified_and_hold_each_trial_once():
    rig = Rig("mdm")
    trials = [rig.trial(k, windows=1) for k in (0, 0, 1) * 4]
    assert stratified_folds(trials, 4) == [[0, 1, 2], [3, 4, 5], [6, 7, 8], [9, 10, 11]]
    assert cross_validate(rig.decoder, trials, folds=10).folds == 4
    assert cross_validate(rig.decoder, trials, folds=None).folds == 12
    with pytest.raises(DataError, match="at least 2 folds"):
        cross_validate(rig.decoder, trials, folds=1)


@pytest.mark.parametrize("function", [train, cross_validate])
def test_too_few_trials_are_refused_with_a_remedy(function):
    rig = Rig("csp-lda", classes=3)
    trials = rig.trials(2)
    with pytest.raises(DataError, match=r"have 2, 2, 1\. Record more trials"):
        function(rig.decoder, trials[:-1])
    with pytest.raises(DataError, match="have 0, 0, 0"):
        function(rig.decoder, [])
    with pytest.raises(DataError, match="6 more had no signal"):
        function(rig.decoder, [replace(t, examples=0 * t.examples) for t in trials])


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_damaged_model_is_refused(name):
    rig = Rig(name)
    model = train(rig.decoder, rig.trials(2))
    for key, array in model.items():
        with pytest.raises(DataError, match=f"no '{key}'"):
            check_model(rig.decoder, {k: v for k, v in model.items() if k != key})
        for damaged in (array[np.newaxis], array * np.nan, array.astype(str)):
            with pytest.raises(DataError, match=f"its '{key}'"):
                check_model(rig.decoder, {**model, key: damaged})
    with pytest.raises(DataError, match="bar_scale"):
        check_model(rig.decoder, {**model, "bar_scale": np.array(0.0)})
    other_name = "mdm" if name != "mdm" else "tangent"
    for other in (Rig(name, channels=5), Rig(name, classes=3), Rig(other_name)):
        with pytest.raises(DataError, match="new calibration"):
            check_model(other.decoder, model)


def test_arrays_of_a_model_must_agree_with_each_other():
    rig = Rig("csp-lda")
    model = train(rig.decoder, rig.trials(2))
    with pytest.raises(DataError, match="its 'weights'"):
        check_model(rig.decoder, {**model, "filters": model["filters"][1:]})
