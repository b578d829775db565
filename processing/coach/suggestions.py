"""What to try next, and when to keep quiet, so that nobody hears one sentence for a whole run."""

from dataclasses import dataclass, field, replace

from processing.coach.rules import LATEST_SKILL, Case
from processing.evidence import Advice, Tally, Tip, Way

# The language files have this many for each task, and for relaxing.
WAYS = 4
# Fewer tries could not show whether a way helps, and a decoder that refits could not learn it.
TRIES_A_CLASS = 8
TIP_TRIALS, TIP_REST_TRIALS = 4, 20
# These are helped by another way of doing a task, or of relaxing.
HAVE_WAYS = ("like_rest", "alike", "unstable", "tense", "muscles", "weaker", "confused")


@dataclass
class Suggestions:
    """The way on trial with its record, how many ways each task has had, and each tip's age.

    A tip's age counts the trials in which it has held. The key of relaxing's ways is "".
    """

    way: Way | None = None
    tries: int = 0
    hits: int = 0
    ways_given: dict[str, int] = field(default_factory=dict)
    tip_ages: dict[str, int] = field(default_factory=dict)

    def deliver(self, verdict: Advice, case: Case) -> Advice:
        """The advice to give after a trial: with a way to try, and without a tip that rests."""
        self.tries, self.hits = self.tries + 1, self.hits + case.hit
        problem = verdict if verdict.kind in HAVE_WAYS else verdict.tip
        if isinstance(problem, Tip) and self._rests(problem) and not case.ends_run:
            return replace(verdict, tip=None)
        if problem is None or problem.kind not in HAVE_WAYS:
            return verdict
        tasks = problem.classes or (None,)
        if not self.way or self.way.task not in tasks or self._has_failed(case):
            task = min(tasks, key=lambda name: self.ways_given.get(name or "", 0))
            given = self.ways_given.get(task or "", 0)
            self.ways_given[task or ""] = given + 1
            self.way, self.tries, self.hits = Way(task, given % WAYS + 1), 0, 0
        return replace(verdict, way=self.way)

    def _rests(self, tip: Tip) -> bool:
        key = "/".join((tip.kind, *tip.classes))
        age = self.tip_ages.get(key, 0)
        self.tip_ages[key] = age + 1
        return age % (TIP_TRIALS + TIP_REST_TRIALS) >= TIP_TRIALS

    def _has_failed(self, case: Case) -> bool:
        """The way has had its tries, and the problem is still there.

        The problem's evidence lags, so a way gets as long again if it has begun to bring hits.
        """
        helps = (
            not case.bar_works and case.skill(Tally(self.hits, self.tries)) >= LATEST_SKILL.start
        )
        return self.tries >= TRIES_A_CLASS * len(case.found.counts) * (2 if helps else 1)
