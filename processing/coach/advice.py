"""From the rules' verdicts to one account of how it is going, which changes only slowly.

If muscles or eyes tell the tasks apart, nothing else is said. Next speaks the decoder's record:
while it clearly works the participant is told so, and whatever could be better is a tip beside
that. Otherwise the most urgent problem is the advice.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import cast

from processing.coach import rules
from processing.coach.rules import PROBLEMS, Case, Problem, ProblemKind
from processing.coach.suggestions import Suggestions
from processing.evidence import Advice, AdviceKind, ConfoundKind, Tip, TipKind

# These tasks are meant to look like rest.
RESTING_TASKS = ("rest", "idle", "static", "relax", "neutral")
# These are only ever tips.
MILD = ("weaker", "confused")
TENSE = Problem("tense")
CONFIRM_TRIALS, STAY_TRIALS = 3, 8
REMEDIES: dict[ConfoundKind, AdviceKind] = {
    "muscle_confound": "muscles",
    "eye_confound": "eyes",
    "closed_eyes_confound": "closed_eyes",
}


def active_tasks(class_names: Sequence[str]) -> list[int]:
    """The classes that are not meant to look like rest."""
    return [k for k, name in enumerate(class_names) if name.casefold() not in RESTING_TASKS]


@dataclass
class Account:
    """What the coach holds to be so.

    `problem` is the one that is named. `candidate` is the most urgent after the last trial, and
    takes its place once it has been so for `CONFIRM_TRIALS` in a row. `said` is what the
    participant was last told.
    """

    confound: ConfoundKind | None = None
    bar_works: bool = False
    patterns_work: bool = False
    decoder_lags: bool = False
    improving: bool = False
    problem: Problem | None = None
    problem_trials: int = STAY_TRIALS
    candidate: Problem | None = None
    candidate_trials: int = 0
    also_like_rest: int | None = None
    suggestions: Suggestions = field(default_factory=Suggestions)
    said: Advice = field(default_factory=Advice)


class Adviser:
    """The keeper of the account, who brings it up to date after each trial."""

    def __init__(self, class_names: Sequence[str]) -> None:
        self._names = tuple(class_names)
        self.account = Account()

    def begin_day(self) -> None:
        """Take back all that was said, but remember which ways have been tried."""
        ways_given = self.account.suggestions.ways_given
        self.account = Account(suggestions=Suggestions(ways_given=ways_given))

    @property
    def verdict(self) -> Advice:
        """What the account comes to."""
        account, problem = self.account, self.account.problem
        if account.confound:
            return Advice(REMEDIES[account.confound])
        names = tuple(self._names[k] for k in problem.classes) if problem else ()
        praise: AdviceKind = "improving" if account.improving else "working"
        tip = Tip(cast(TipKind, problem.kind), names) if problem else None
        if account.bar_works:
            return Advice(praise, tip=tip)
        if problem and problem.kind not in MILD:
            also = account.also_like_rest
            tip = None if also is None else Tip("also_like_rest", (self._names[also],))
            return Advice(cast(AdviceKind, problem.kind), names, tip)
        if account.patterns_work:
            return Advice(praise, tip=Tip("decoder_lags") if account.decoder_lags else tip)
        return Advice(tip=tip)

    def update(self, case: Case, fresh: bool) -> None:
        """Weigh the evidence after a trial.

        `fresh` is False after a spoiled trial, which can confirm no problem but tension.
        """
        account = self.account
        if account.confound not in case.confounds:
            account.confound = next(iter(case.confounds), None)
        account.bar_works = rules.bar_works(case, account.bar_works)
        case = replace(case, tasks=active_tasks(self._names), bar_works=account.bar_works)
        account.problem = _unless_barred(account.problem, case)
        most_urgent = _most_urgent(account.problem, case)
        if fresh or TENSE in (most_urgent, account.problem):
            self._consider(most_urgent)
        account.also_like_rest = self._also_like_rest(case)
        account.decoder_lags = rules.decoder_lags(case, account.decoder_lags)
        account.improving = rules.improving(case, account.improving)
        account.patterns_work = self._patterns_work(case)
        account.said = account.suggestions.deliver(self.verdict, case)

    def _consider(self, candidate: Problem | None) -> None:
        """Name another problem once it is confirmed, and the present one has had its time."""
        account = self.account
        if candidate == account.problem:
            account.candidate_trials = 0
        elif _kind(candidate) == _kind(account.candidate):
            account.candidate_trials += 1
        else:
            account.candidate_trials = 1
        account.candidate = candidate
        may_go = not account.problem or account.problem_trials >= STAY_TRIALS or candidate == TENSE
        if may_go and account.candidate_trials >= CONFIRM_TRIALS:
            account.problem, account.problem_trials, account.candidate_trials = candidate, 0, 0
        account.problem_trials += 1

    def _also_like_rest(self, case: Case) -> int | None:
        """A second task that looks like rest. To name only one would vouch for the other."""
        problem, kept = self.account.problem, self.account.also_like_rest
        if not problem or problem.kind != "like_rest":
            return None
        others = (item for item in case.from_rest.items() if item[0] not in problem.classes)
        same = [k for k, difference in others if rules.are_same(difference, k == kept)]
        return kept if kept in same else next(iter(same), None)

    def _patterns_work(self, case: Case) -> bool:
        """Praise does not start just as a problem is about to be named."""
        account, problem = self.account, self.account.problem
        if not account.patterns_work and _kind(account.candidate) not in (None, *MILD):
            return False
        # The tip `decoder_lags` would take the place of the one that names the weaker task.
        is_told = problem and problem.kind == "weaker" and not account.decoder_lags
        excused = problem.classes if problem and is_told else ()
        return rules.patterns_work(case, account.patterns_work, excused)


def _kind(problem: Problem | None) -> ProblemKind | None:
    return problem.kind if problem else None


def _unless_barred(problem: Problem | None, case: Case) -> Problem | None:
    """Once the bar works, a task that looked like rest may stay on as the weaker one."""
    barred = rules.barred(case)
    if not problem or problem.kind not in barred:
        return problem
    as_tip = Problem("weaker", problem.classes)
    return as_tip if "weaker" not in barred and as_tip in rules.weaker(case, False) else None


def _most_urgent(named: Problem | None, case: Case) -> Problem | None:
    """Within its kind, the problem that is `named` comes first, and takes less evidence."""
    barred = rules.barred(case)
    for kind, rule in PROBLEMS.items():
        if kind in barred:
            continue
        if named and named.kind == kind and named in rule(case, True):
            return named
        if problem := next(rule(case, False), None):
            return problem
    return None
