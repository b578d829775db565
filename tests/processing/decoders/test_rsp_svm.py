import numpy as np
import pytest

from processing.decoders.base import LabelledTrial
from processing.decoders.rsp_svm import GAMMAS, PENALTIES
from processing.decoders.training import cross_validate
from tests.processing.decoders.rig import Rig


def planted(usual_share, spread, repeats):
    """Twice as many static trials, and alpha that grows with the class."""
    classes = np.tile([0, 1, 0, 2], repeats)
    noise = np.random.default_rng(0).normal(size=(len(classes), 1, 6))
    shares = usual_share + spread * (noise + 1.5 * classes[:, np.newaxis, np.newaxis])
    return [LabelledTrial(*trial) for trial in zip(shares, classes, strict=True)]


@pytest.mark.parametrize(("usual_share", "spread"), [(0.25, 0.06), (0.85, 0.015)])
def test_leave_one_out_finds_graded_alpha_however_strong_it_is(usual_share, spread):
    result = cross_validate(Rig("rsp-svm", 3).decoder, planted(usual_share, spread, 8), folds=None)
    assert result.trial_accuracy > 0.8


def test_tuning_leaves_the_default_when_another_setting_does_better():
    decoder = Rig("rsp-svm", 3).decoder
    trials = planted(0.3, 0.05, 12)
    # One wild trial widens the ranges, so the features shrink and need a steeper kernel.
    trials.append(LabelledTrial(np.full((1, 6), 3.0), 2))
    model = decoder.fit(trials)
    assert (model["gamma"], model["penalty"]) != (GAMMAS[0], PENALTIES[0])
    assert cross_validate(decoder, trials).trial_accuracy > 0.7
