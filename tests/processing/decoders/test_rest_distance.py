import numpy as np

from processing.decoders.base import DecoderSpec, LabelledTrial
from processing.decoders.registry import REST_DISTANCE, decoder_names, make_decoder
from processing.filters import Band

DECODER = make_decoder(DecoderSpec(REST_DISTANCE, 2, tuple("abcdef"), 100.0, Band(8, 13)))


def task_distance(seed, gain, drift=0.0):
    """How much further than its turning point a drill's bar goes in the task, on average."""
    rng, model, opening, leads = np.random.default_rng(seed), {}, [], []
    for number, cued in enumerate(rng.permutation([0, 1] * 10)):
        windows = rng.normal(size=(6, 1, 6, 40)) * rng.lognormal(0, 0.1, (6, 1))
        windows[:, :, 0] *= (gain if cued == 0 else 1) * np.exp(drift * number)
        trial = LabelledTrial(windows @ windows.mT / 40, cued)
        if not model:
            opening.append(trial)
            model = DECODER.first_model(opening)
            continue
        leads += [DECODER.score(model, trial.examples)[:, 0].mean()] * int(cued == 0)
        model = DECODER.keep_record(model, trial)
    return np.mean(leads)


def test_a_stronger_task_makes_a_longer_bar_and_noise_or_drift_makes_none():
    def usual(*settings):
        return np.mean([task_distance(seed, *settings) for seed in range(6)])

    assert max(usual(1.0), usual(1.0, 0.02)) < 0 < usual(0.7) < usual(0.5) - 1
    assert REST_DISTANCE not in decoder_names()
