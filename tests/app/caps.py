"""Simulated participants whose cap differs from day to day."""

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
