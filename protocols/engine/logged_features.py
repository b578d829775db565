"""The band powers of a run that another version of the method measured."""

from collections.abc import Callable

from processing.windows import Frontend
from protocols.engine.channel_choice import ChannelChoice
from protocols.engine.features import Features
from protocols.messages.logged import LoggedValues
from protocols.messages.setup import RunSetup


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
        super().__init__(setup, choice, frontend)
        self.thresholds_uv2 = {k: float(v) for k, v in setup.learner.thresholds_uv2.items()}
        self._logged = logged
        self._now = now

    def measure(self) -> tuple[float, ...]:
        return self._logged.powers(self._now())

    def is_above(self, name: str, powers: tuple[float, ...]) -> bool:
        threshold = self.thresholds_uv2.get(name)
        return threshold is not None and powers[self.names.index(name)] > threshold

    def learn(self, powers: tuple[float, ...], representative: bool) -> None:
        """The log has all that was learnt."""

    def set_thresholds(self) -> None:
        self.thresholds_uv2 = dict(self._logged.final_thresholds_uv2 or self.thresholds_uv2)
