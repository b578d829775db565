"""The hits and misses of the `target` display, judged by where the ball was seen to end."""

from protocols.definition.schema import Run
from protocols.engine.timeline import Trial
from protocols.messages.events import TrialEnded
from protocols.messages.scene import Bar, Landing
from protocols.messages.setup import RunSetup

LANDING_SHOWN_S = 1.0


class Scoreboard:
    """A run's score. `hits` has an entry for each trial so far, or is None if no score is kept.

    It knows only the ball, never the decoder, so a sham or yoked ball scores as it appears to.
    """

    def __init__(self, setup: RunSetup, given: Run) -> None:
        is_seen = given.bar in ("two-sided", "positive-only") and not given.eyes_closed
        is_kept = setup.protocol.display.has_goals and given.kind == "feedback" and is_seen
        self.hits: tuple[bool, ...] | None = () if is_kept else None
        self._setup = setup
        self._ends: dict[int, tuple[Bar | None, Bar]] = {}
        self._landing: Landing | None = None
        self._shown_until = 0

    def follow(self, trial: Trial, shown: Bar | None, pointing: Bar | None) -> None:
        """Note a step's ball. It still is `pointing` somewhere when a wrong side is not `shown`."""
        if self.hits is not None and pointing is not None:
            self._ends[trial.number] = (shown, pointing)

    def judge(self, ended: TrialEnded) -> tuple[str | None, bool | None]:
        """The goal in which a trial's ball ended, and whether that is a hit. None for no score."""
        end, self._landing = self._ends.pop(ended.trial, None), None
        if end is None or self.hits is None or ended.void:
            return None, None
        shown, pointing = end
        goal = pointing.toward if pointing.length >= self._setup.protocol.display.goal_at else None
        hit = goal == ended.cue
        self.hits += (hit,)
        self._landing = Landing(ended.cue, shown, hit)
        self._shown_until = ended.sample + self._setup.samples_in(LANDING_SHOWN_S)
        return goal, hit

    def landing(self, now: int, unjudged: Trial | None) -> Landing | None:
        """What to show between trials. The ball stays put in the step before it is judged."""
        if unjudged is None:
            return self._landing if now < self._shown_until else None
        if (end := self._ends.get(unjudged.number)) is None:
            return None
        return Landing(self._setup.protocol.class_names[unjudged.class_index], end[0], None)
