"""The protocol's band-power features, and the participant's thresholds for them."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from processing.arrays import NamedArrays
from processing.bandpower import BeamformedPower, ChannelPower, SharedPower
from processing.windows import BandSignal, Frontend
from protocols.engine.channel_choice import MUSCLE, ChannelChoice
from protocols.messages.logged import LoggedValues
from protocols.messages.setup import LearntState, RunSetup

# Fewer updates than this (10 s at the usual step) make no trustworthy threshold.
MIN_THRESHOLD_UPDATES = 160
RENEWAL_UPDATES = 16


class Features:
    """A run's band-power meters, with their thresholds."""

    def __init__(self, setup: RunSetup, choice: ChannelChoice, frontend: Frontend) -> None:
        self.names = tuple(setup.protocol.features)
        self.thresholds_uv2 = {k: float(v) for k, v in setup.learnt.thresholds_uv2.items()}
        self._protocol = setup.protocol
        self._meters: dict[str, ChannelPower | BeamformedPower] = {}
        for name in self.names:
            if tap := choice.feature_tap(name, name in setup.leadfields):
                self._meters[name] = _meter(setup, name, frontend.signal(tap))
        # Contacts differ from day to day, so yesterday's threshold would not mean the same. The
        # day's first run follows its own percentile as it goes, and still has its sound.
        self._renewed = [n for n in self._meters if setup.new_day and n in self.thresholds_uv2]
        # A run that needs a threshold and finds none, as after a skipped run, sets one too.
        run, protocol = setup.run, setup.protocol
        lacking = [name for name in self._meters if name not in self.thresholds_uv2]
        needs_one = run.relax_sound or (protocol.hold and run.kind == "feedback")
        to_set = [*self._renewed, *(lacking if needs_one else [])]
        self._collected = {n: array("d") for n in (self._meters if run.sets_threshold else to_set)}
        self._collected_at = {name: array("q") for name in self._collected}
        for name in self._renewed:
            del self.thresholds_uv2[name]
        if run.relax_sound and protocol.relax_sound.feature in lacking:
            choice.notices.append("The relaxing sound is silent: this run sets its threshold.")

    def measure(self) -> tuple[float, ...]:
        """The newest window's powers in µV², in the order of `names`; NaN where one is off."""
        meters = self._meters
        return tuple(meters[name]() if name in meters else math.nan for name in self.names)

    def is_above(self, name: str, powers: tuple[float, ...]) -> bool:
        """Whether a feature has a threshold and exceeds it."""
        threshold = self.thresholds_uv2.get(name)
        return threshold is not None and powers[self.names.index(name)] > threshold

    def leave_out(self, rows: tuple[int, ...]) -> None:
        """Measure without these rows from now on, and with all others."""
        for meter in self._meters.values():
            meter.leave_out(rows)

    def learn(self, now: int, powers: tuple[float, ...], representative: bool) -> None:
        """Add a step to the baselines and, if it is `representative`, to the coming thresholds."""
        for meter in self._meters.values():
            meter.learn()
        if not representative:
            return
        for name, values in self._collected.items():
            if not math.isnan(power := powers[self.names.index(name)]):
                values.append(power)
                self._collected_at[name].append(now)
                if name in self._renewed and len(values) % RENEWAL_UPDATES == 0:
                    self._set_threshold(name)

    def forget(self, since: int) -> None:
        """Take back what the steps after sample `since` have taught."""
        for meter in self._meters.values():
            meter.forget(since)
        for name, samples in self._collected_at.items():
            kept = bisect_right(samples, since)
            del samples[kept:], self._collected[name][kept:]
        for name in self._renewed:
            self.thresholds_uv2.pop(name, None)
            self._set_threshold(name)

    def set_thresholds(self) -> None:
        """Take the thresholds that this run was to set, where it gave enough updates."""
        for name in self._collected:
            self._set_threshold(name)

    def baselines(self) -> NamedArrays:
        """What the meters have learnt of this day, for its later runs."""
        states = {name: meter.state() for name, meter in self._meters.items()}
        return {name: state for name, state in states.items() if state is not None}

    def _set_threshold(self, name: str) -> None:
        if len(values := self._collected[name]) >= MIN_THRESHOLD_UPDATES:
            percentile = self._protocol.features[name].percentile
            self.thresholds_uv2[name] = float(np.percentile(values, percentile))


def _meter(setup: RunSetup, name: str, signal: BandSignal) -> ChannelPower | BeamformedPower:
    protocol = setup.protocol
    # A cap never sits the same way twice, so each day has its own baseline.
    baseline = None if setup.new_day else setup.learnt.baselines.get(name)
    if protocol.features[name].beamformer:
        return BeamformedPower(signal, setup.leadfields[name], setup.rate_hz, baseline)
    judges_tension = (MUSCLE, protocol.relax_sound.feature, protocol.hold and protocol.hold.feature)
    return (SharedPower if name in judges_tension else ChannelPower)(signal, baseline)


class LoggedFeatures(Features):
    """Features read from the log, so that holds and the relaxing sound come as they once did.

    `now` gives the sample at which the present step ended.
    """

    def __init__(
        self,
        setup: RunSetup,
        choice: ChannelChoice,
        frontend: Frontend,
        logged: LoggedValues,
        now: Callable[[], int],
    ) -> None:
        # Version 1 kept its thresholds from one day to the next.
        renews = setup.new_day and setup.methods.get("features", 0) > 1
        learnt = LearntState(thresholds_uv2=setup.learnt.thresholds_uv2)
        super().__init__(replace(setup, new_day=renews, learnt=learnt), choice, frontend)
        self._meters.clear()
        self._logged = logged
        self._now = now

    def measure(self) -> tuple[float, ...]:
        return self._logged.powers(self._now())

    def set_thresholds(self) -> None:
        self.thresholds_uv2 = dict(self._logged.final_thresholds_uv2 or self.thresholds_uv2)
