"""The timeline of a run with no trials: rest with open and then closed eyes, or free practice."""

from collections import deque
from collections.abc import Callable

from protocols.engine.timeline import Timeline, Trial
from protocols.messages.periods import END, PERIODS
from protocols.messages.scene import Phase
from protocols.messages.setup import RunSetup


class PeriodTimeline(Timeline):
    """Periods of `duration_s` each. An interruption stops their clock, so none is cut short."""

    def __init__(self, setup: RunSetup, mark: Callable[[str], None]) -> None:
        super().__init__(setup, mark)
        self._periods = deque(PERIODS[setup.run.kind])
        self._length = setup.samples_in(setup.run.duration_s)
        self._done = 0
        self._since: int | None = None
        self._next_start = setup.samples_in(self._timing.lead_in_s)

    @property
    def trials_left(self) -> int:
        return 0

    @property
    def is_complete(self) -> bool:
        return not self._periods

    def seconds_left(self, now: int) -> float:
        left = len(self._periods) * self._length - self._elapsed(now)
        return max(left, 0) / self._setup.rate_hz

    def is_over(self, now: int) -> bool:
        return self.is_complete

    def advance(self, now: int, calm: bool) -> None:
        if self._interruptions or now < self._next_start:
            return
        if self._elapsed(now) >= self._length:
            self._suspend(now)
            self._periods.popleft()
            self._done = 0
        if self._periods and self._since is None:
            self._since, self.phase = now, self._periods[0]
            self._mark(self.phase)

    def interrupt(self, now: int, why: Phase, reason: str) -> None:
        self._suspend(now)
        super().interrupt(now, why, reason)

    def _elapsed(self, now: int) -> int:
        return self._done + (0 if self._since is None else now - self._since)

    def _suspend(self, now: int) -> None:
        if self._since is not None:
            self._done, self._since = self._elapsed(now), None
            self._mark(self._periods[0] + END)

    def _wait(self, now: int, after_interruption: bool) -> None:
        self._next_start = now + self._setup.samples_in(self._timing.lead_in_s)

    def replace(self, trial: Trial) -> None:
        """There are no trials to make up for."""

    def _next_class(self, now: int) -> int | None:
        return None

    def _cue_sample(self, trial: Trial, now: int, calm: bool) -> int | None:
        return None

    def _trial_is_over(self, trial: Trial, cue_sample: int, now: int) -> bool:
        return True
