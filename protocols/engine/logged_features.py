"""The band powers of a run that another version of the method measured."""

from collections.abc import Callable
from dataclasses import replace

from processing.windows import Frontend
from protocols.engine.channel_choice import ChannelChoice
from protocols.engine.features import Features
from protocols.messages.logged import LoggedValues
from protocols.messages.setup import Learner, RunSetup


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
        learner = Learner(thresholds_uv2=setup.learner.thresholds_uv2)
        super().__init__(replace(setup, new_day=renews, learner=learner), choice, frontend)
        self._meters.clear()
        self._logged = logged
        self._now = now

    def measure(self) -> tuple[float, ...]:
        return self._logged.powers(self._now())

    def set_thresholds(self) -> None:
        self.thresholds_uv2 = dict(self._logged.final_thresholds_uv2 or self.thresholds_uv2)
