"""Simulated participants whose cap differs from day to day."""

from typing import ClassVar

import numpy as np

from acquisition.simulator import SimulatedParticipant

SMALL_CAP = ("C3", "Cz", "C4", "Fz")
LARGE_CAP = ("CP3", "C3", "Cz", "C4", "Fz", "CP4")


class Capped(SimulatedParticipant):
    """The electrodes in `flat` give zeros."""

    def __init__(self, labels=SMALL_CAP, flat=(), **settings):
        super().__init__(labels=labels, rate_hz=160.0, **settings)
        self.flat = flat

    def generate(self, samples):
        eeg = super().generate(samples)
        eeg[:, [label in self.flat for label in self.labels]] = 0
        return eeg


class Wired(Capped):
    """A small cap whose amplifier also sends `OTHERS`, each a function of the sample's number."""

    OTHERS: ClassVar = {
        "TRIGGER": lambda n: 7 * (n % 400 < 8),
        "ECG": lambda n: 900 * np.sin(n / 9),
        "EMG1": lambda n: 30 * np.sin(n),
        "AccX": lambda n: 0.01 * np.sin(n / 50),
        "Counter": lambda n: n,
        "Status": lambda n: 2**23 + 1 + 0 * n,
    }

    def __init__(self):
        super().__init__()
        self._cap, self._sent = Capped(), 0
        self.labels = (*SMALL_CAP, *self.OTHERS)

    def generate(self, samples):
        eeg, numbers = self._cap.generate(samples), self._sent + np.arange(samples)
        self._sent += samples
        return np.column_stack([eeg, *(it(numbers) for it in self.OTHERS.values())]).astype(
            eeg.dtype
        )
