"""Drives a decoder as the engine does, on noise in which each class strengthens one source."""

from itertools import pairwise

import numpy as np

from processing.decoders.base import DecoderSpec, LabelledTrial
from processing.decoders.registry import make_decoder
from processing.filters import Band
from processing.windows import Frontend

WINDOW_STEPS = 16


class Rig:
    """Class k has an 11 Hz rhythm in source k, which lies mostly under channel k."""

    def __init__(self, name, classes=2, channels=6, rate_hz=128.0, seed=0, **settings):
        band = settings.pop("band", Band(0.5, 55) if name == "rsp-svm" else Band(8, 30))
        rows = settings.pop("rows", ())
        labels = tuple(f"Ch{row + 1}" for row in range(channels))
        self.spec = DecoderSpec(name, classes, labels, rate_hz, band, rows, options=settings)
        self.decoder = make_decoder(self.spec)
        self.frontend = Frontend(rate_hz, WINDOW_STEPS, WINDOW_STEPS)
        self.signals = [self.frontend.signal(tap) for tap in self.decoder.taps]
        self.rng = np.random.default_rng(seed)
        self.mixing = np.eye(channels) + 0.3 * self.rng.normal(size=(channels,) * 2) / channels
        self.rhythm = 1.5
        self._step = 0

    def push(self, class_index, steps):
        rate_hz, channels = self.spec.rate_hz, len(self.mixing)
        edges = (np.arange(self._step, self._step + steps + 1) * rate_hz / 16).astype(int)
        self._step += steps
        for start, stop in pairwise(edges):
            sources = self.rng.normal(size=(channels, stop - start))
            wave = np.sin(2 * np.pi * 11 * np.arange(start, stop) / rate_hz)
            sources[class_index % channels] += self.rhythm * wave
            self.frontend.push(self.mixing @ sources)

    def trial(self, class_index, windows=4, **place):
        self.push(class_index, WINDOW_STEPS)
        examples = []
        for _ in range(windows):
            self.push(class_index, 4)
            examples.append(self.decoder.describe(self.signals))
        return LabelledTrial(np.array(examples), class_index, **place)

    def trials(self, each=6, windows=4, **place):
        order = list(range(self.spec.class_count)) * each
        return [self.trial(class_index, windows, **place) for class_index in order]

    def accuracy(self, model, trials):
        chosen = [self.decoder.score(model, t.examples).argmax(1) == t.class_index for t in trials]
        return np.mean(chosen)
