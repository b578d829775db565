"""The protocol's band-power features, and the participant's thresholds for them."""

import math
from array import array

import numpy as np

from processing.arrays import NamedArrays
from processing.bandpower import BeamformedPower, ChannelPower
from processing.windows import Frontend
from protocols.engine.channel_choice import ChannelChoice
from protocols.messages.setup import RunSetup

# Fewer updates than this (10 s at the usual step) make no trustworthy threshold.
MIN_THRESHOLD_UPDATES = 160


class Features:
    """A run's band-power meters, with their thresholds."""

    def __init__(self, setup: RunSetup, choice: ChannelChoice, frontend: Frontend) -> None:
        self.names = tuple(setup.protocol.features)
        self.thresholds_uv2 = {k: float(v) for k, v in setup.learner.thresholds_uv2.items()}
        self._protocol = setup.protocol
        self._meters: dict[str, ChannelPower | BeamformedPower] = {}
        self._beamformers: dict[str, BeamformedPower] = {}
        for name, feature in setup.protocol.features.items():
            if tap := choice.feature_tap(name, name in setup.leadfields):
                signal = frontend.signal(tap)
                if feature.beamformer:
                    # A cap never sits the same way twice, so each day has its own baseline.
                    weights = None if setup.new_day else setup.learner.beamformers.get(name)
                    meter = BeamformedPower(signal, setup.leadfields[name], setup.rate_hz, weights)
                    self._meters[name] = self._beamformers[name] = meter
                else:
                    self._meters[name] = ChannelPower(signal)
        # A run that needs a threshold and finds none, as after a skipped run, sets one too.
        lacking = [name for name in self._meters if name not in self.thresholds_uv2]
        to_set = lacking if setup.run.relax_sound else []
        if setup.run.sets_threshold:
            to_set = list(self._meters)
        self._collected = {name: array("d") for name in to_set}
        if setup.run.relax_sound and setup.protocol.relax_sound.feature in lacking:
            choice.notices.append("The relaxing sound is silent: this run sets its threshold.")

    def measure(self) -> tuple[float, ...]:
        """The newest window's powers in µV², in the order of `names`; NaN where one is off."""
        meters = self._meters
        return tuple(meters[name]() if name in meters else math.nan for name in self.names)

    def is_above(self, name: str, powers: tuple[float, ...]) -> bool:
        """Whether a feature has a threshold and exceeds it."""
        threshold = self.thresholds_uv2.get(name)
        return threshold is not None and powers[self.names.index(name)] > threshold

    def learn(self, powers: tuple[float, ...], representative: bool) -> None:
        """Add a step to the baselines and, if it is `representative`, to the coming thresholds."""
        for beamformer in self._beamformers.values():
            beamformer.learn()
        if representative:
            for name, values in self._collected.items():
                if not math.isnan(power := powers[self.names.index(name)]):
                    values.append(power)

    def set_thresholds(self) -> None:
        """Take the thresholds that this run was to set, where it gave enough updates."""
        for name, values in self._collected.items():
            if len(values) >= MIN_THRESHOLD_UPDATES:
                percentile = self._protocol.features[name].percentile
                self.thresholds_uv2[name] = float(np.percentile(values, percentile))

    def beamformer_weights(self) -> NamedArrays:
        return {n: b.weights for n, b in self._beamformers.items() if b.weights is not None}
