from dataclasses import replace

import numpy as np
import pytest

from processing.decoders.registry import make_decoder
from processing.decoders.training import train
from processing.electrodes import MOTOR_CHANNELS
from processing.filters import Band
from tests.processing.decoders.rig import Rig


def accuracy_after_a_drift(recentre):
    rig = Rig("adaptive", recentre=recentre)
    model = rig.decoder.begin_run(train(rig.decoder, rig.trials()), new_day=True)
    rig.mixing[0] *= 4
    rig.mixing[1] /= 4
    for trial in rig.trials(3):
        model = rig.decoder.adapt(model, trial.examples)
    return rig.accuracy(model, rig.trials(4))


def test_recentring_follows_a_drift_that_defeats_a_fixed_decoder():
    assert accuracy_after_a_drift(recentre=True) > 0.95
    assert accuracy_after_a_drift(recentre=False) < 0.6


def test_a_refit_joins_days_whose_gains_differ():
    rig = Rig("adaptive")
    first_day = rig.trials(10, session=1)
    rig.mixing[0] *= 5
    model = train(rig.decoder, first_day + rig.trials(4, session=2))
    assert rig.accuracy(model, rig.trials(4)) > 0.95


def test_the_reference_is_quicker_in_a_new_run_and_quickest_on_a_new_day():
    rig = Rig("adaptive")
    model = train(rig.decoder, rig.trials())
    louder = 9 * rig.trial(0).examples
    starts = model, rig.decoder.begin_run(model, False), rig.decoder.begin_run(model, True)
    powers = [rig.decoder.adapt(start, louder)["reference"][0].trace() for start in starts]
    assert model["reference"][0].trace() < powers[0] < powers[1] < powers[2]


def test_silence_leaves_the_reference_alone():
    rig = Rig("adaptive")
    model = train(rig.decoder, rig.trials())
    assert rig.decoder.adapt(model, 1e-20 * rig.trial(0).examples) is model


@pytest.mark.parametrize("recentre", [True, False])
def test_a_refit_takes_over_with_the_newest_reference(recentre):
    rig = Rig("adaptive", recentre=recentre)
    model, refitted = train(rig.decoder, rig.trials()), train(rig.decoder, rig.trials())
    adapted = rig.decoder.adapt(rig.decoder.begin_run(model, False), rig.trial(0).examples)
    assert (adapted is model) != recentre
    result = rig.decoder.take_over(adapted, refitted)
    assert result["weights"] is refitted["weights"]
    assert result["reference"] is (adapted if recentre else refitted)["reference"]


@pytest.mark.parametrize(
    ("labels", "named", "rows"),
    [
        (("Fp1", *MOTOR_CHANNELS, "Oz"), (), range(1, 22)),
        (("Fp1", *MOTOR_CHANNELS, "Oz"), (0, 22), (0, 22)),
        (("Fz", "C3", "Cz", "C4", "Oz"), (), range(5)),
        (tuple(f"Ch{number}" for number in range(64)), (), range(64)),
    ],
)
def test_channels(labels, named, rows):
    decoder = make_decoder(replace(Rig("adaptive").spec, labels=labels, rows=named))
    assert {tap.rows for tap in decoder.taps} == {tuple(rows)}


@pytest.mark.parametrize(
    ("band", "parts"),
    [((8, 30), [(10, 30), (8, 14)]), ((7, 15), [(7, 15)]), ((13, 30), [(13, 30)])],
)
def test_bands_stay_within_the_protocols(band, parts):
    rig = Rig("adaptive", band=Band(*band))
    assert [(tap.band.low_hz, tap.band.high_hz) for tap in rig.decoder.taps] == parts
    model = train(rig.decoder, rig.trials(2))
    assert np.isfinite(rig.decoder.scorer(model, rig.signals)()).all()
