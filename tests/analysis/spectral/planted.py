"""Noise with rhythms planted in it."""

import numpy as np

from analysis.spectral.epochs import CuedEeg


def planted_run(labels, gains=None, rate_hz=125.0, trials=40, hz=10.0, seed=0, patterns=None):
    """Trials of "a" and "b" in turn. `gains[class, source]` scales a rhythm for 4 s from the cue.

    Each channel is its own source, unless `patterns` (channels, sources) mixes them.
    """
    rng = np.random.default_rng(seed)
    patterns = np.eye(len(labels)) if patterns is None else patterns
    cues = np.round((3 + 7 * np.arange(trials)) * rate_hz).astype(int)
    classes = ["ab"[trial % 2] for trial in range(trials)]
    times_s = np.arange(round((7 * trials + 2) * rate_hz)) / rate_hz
    phases = rng.uniform(0, 2 * np.pi, (patterns.shape[1], 1))
    rhythms = 10 * np.sin(2 * np.pi * hz * times_s + phases)
    for (name, source), gain in (gains or {}).items():
        for cue in cues[np.array(classes) == name]:
            rhythms[source, cue : cue + round(4 * rate_hz)] *= gain
    noise = rng.normal(size=(len(labels), len(times_s)))
    return CuedEeg(patterns @ rhythms + noise, labels, rate_hz, cues, classes)
