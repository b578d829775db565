"""From the evidence to one account of how it is going, which changes only slowly.

The decoder's record speaks first. While it clearly works the participant is told so, and whatever
could be better is a tip beside that. Otherwise the most urgent problem is the advice.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from processing.coach.findings import Difference, Findings
from processing.coach.guards import Doubt
from processing.coach.record import Record
from processing.coach.statistics import Z_90, Separation, differs
from processing.evidence import Advice, AdviceKind, Tally, Tip, TipKind

# The most urgent first. Positions are stored in the coach's state.
PROBLEMS = ("tense", "unstable", "like_rest", "alike", "weaker", "confused", "none")
ABSENCES = ("like_rest", "alike")
TIPS_ONLY = ("weaker", "confused")
# These tasks are meant to look like rest.
RESTING_TASKS = ("rest", "idle", "static", "relax", "neutral")
TRIALS_A_CLASS, FEWEST_SCORED, SHORTEST_RUN = 7, 6, 10
# A classifier that has had fewer trials a class misses differences that are there.
TRIALS_FOR_AN_ABSENCE = 9
# With fewer clean trials a class, muscles or eyes could not yet have come under suspicion.
TRIALS_FOR_THE_GUARDS = 5
CONFIRM_TRIALS, STAY_TRIALS = 3, 8
# The d' of 70% of two classes, the usual least for a BCI to be of use.
USEFUL_SEPARATION = 1.05
# A run with this share right rules out any claim that the tasks or rest cannot be told apart.
GOOD_RUN = 0.8
# A fall in the share right of about two standard errors.
CLEAR_FALL = 0.2
# With this share of its channels left out, a problem may well be the equipment's.
MOST_LEFT_OUT = 0.25


@dataclass(frozen=True)
class Limits:
    """What it takes to say a thing. A skill is a share of the way from chance to perfect."""

    proof: float
    decoder_skill: float
    run_skill: float
    own_skill: float
    confounds: tuple[Doubt, ...]
    differs_p: float
    same_p: float
    same_z: float
    decoder_z: float
    weaker_share: float
    weaker_z: float
    weaker_slack: float
    unstable_value: float
    unstable_z: float
    tense_trials: int
    gain_z: float


# The coach looks after every trial, so starting takes strong evidence, and keeping takes less.
TO_START = Limits(
    proof=1.0,
    decoder_skill=0.45,
    run_skill=0.6,
    own_skill=0.55,
    confounds=("suspected", "shown"),
    differs_p=0.02,
    same_p=0.05,
    same_z=1.28,
    decoder_z=1.28,
    weaker_share=0.6,
    weaker_z=1.0,
    weaker_slack=0.0,
    unstable_value=-0.15,
    unstable_z=-2.8,
    tense_trials=5,
    gain_z=2.8,
)
TO_KEEP = Limits(
    proof=0.1,
    decoder_skill=0.3,
    run_skill=0.4,
    own_skill=0.35,
    confounds=("shown",),
    differs_p=0.2,
    same_p=0.004,
    same_z=0.0,
    decoder_z=2.5,
    weaker_share=0.8,
    weaker_z=0.0,
    weaker_slack=0.5,
    unstable_value=-0.1,
    unstable_z=-1.6,
    tense_trials=3,
    gain_z=1.0,
)


@dataclass(frozen=True)
class Case:
    """All the evidence after a trial. `gain_z` is the rise of classDis, in standard errors."""

    found: Findings
    proof: float
    decoder: Record
    own: Record
    own_pairs: Tally
    tense_trials: int
    gain_z: float
    left_out: float


# An index into PROBLEMS, and up to two class indices; -1 for none.
Problem = tuple[int, int, int]
NO_PROBLEM: Problem = (PROBLEMS.index("none"), -1, -1)
Flag = Literal["decoder_works", "own_works", "decoder_lags", "improving"]


class Adviser:
    """The account that stands: who vouches for the participant, and the problem that is named."""

    def __init__(self, class_names: Sequence[str]) -> None:
        self._names = tuple(class_names)
        self._active = [k for k, n in enumerate(class_names) if n.casefold() not in RESTING_TASKS]
        self.arrays: dict[str, np.ndarray] = {}
        self.restart()

    def restart(self) -> None:
        """Take back all that was said."""
        self._store(decoder_works=False, own_works=False, decoder_lags=False, improving=False)
        self._store(problem=NO_PROBLEM, rival=NO_PROBLEM, age=STAY_TRIALS, streak=0)

    def holds(self, flag: Flag) -> bool:
        """Whether this part of the account stands."""
        return bool(self.arrays[flag])

    @property
    def advice(self) -> Advice:
        index, *classes = self.arrays["problem"].tolist()
        problem, names = PROBLEMS[index], tuple(self._names[k] for k in classes if k >= 0)
        praise: AdviceKind = "improving" if self.holds("improving") else "working"
        if self.holds("decoder_works"):
            tip = None if problem == "none" else Tip(cast(TipKind, problem), names)
            return Advice(praise, tip=tip)
        if problem != "none":
            return Advice(cast(AdviceKind, problem), names)
        if self.holds("own_works"):
            return Advice(praise, tip=Tip("decoder_lags") if self.holds("decoder_lags") else None)
        return Advice()

    def update(self, case: Case, fresh: bool) -> None:
        """Weigh the evidence after a trial.

        `fresh` is False after a spoiled trial, which can confirm no problem but tension.
        """
        self._store(decoder_works=self._decoder_works(case, self._limits("decoder_works")))
        self._choose_problem(case, fresh)
        scored = case.decoder.latest
        lags_under = TO_START if self.holds("decoder_lags") else TO_KEEP
        has_fallen = self.holds("decoder_works") and _has_fallen(case.decoder)
        self._store(
            own_works=self._own_works(case, self._limits("own_works")),
            decoder_lags=scored.trials >= FEWEST_SCORED
            and self._skill(scored) < min(lags_under.decoder_skill, self._skill(case.own.latest)),
            improving=case.gain_z >= self._limits("improving").gain_z and not has_fallen,
        )

    def _limits(self, flag: Flag) -> Limits:
        return TO_KEEP if self.holds(flag) else TO_START

    def _store(self, **values: object) -> None:
        self.arrays.update({name: np.array(value) for name, value in values.items()})

    def _skill(self, tally: Tally) -> float:
        chance = 1 / len(self._names)
        return (_share(tally) - chance) / (1 - chance)

    def _decoder_works(self, case: Case, limits: Limits) -> bool:
        latest, this_run = case.decoder.latest, case.decoder.this_run
        good_run = this_run.trials >= SHORTEST_RUN and self._skill(this_run) >= limits.run_skill
        if this_run.trials > latest.trials:  # A good start does not make up for a bad end.
            good_run &= self._skill(latest) >= TO_KEEP.decoder_skill
        return (
            case.proof >= limits.proof
            and (self.holds("decoder_works") or min(case.found.counts) >= TRIALS_FOR_THE_GUARDS)
            and case.found.confound not in limits.confounds
            and (self._skill(latest) >= limits.decoder_skill or good_run)
        )

    def _own_works(self, case: Case, limits: Limits) -> bool:
        """With no bar to vouch for them, every task must differ from the others and from rest."""
        found = case.found
        parts = [*found.pairs.values(), *self._from_rest(found).values()]
        return (
            case.proof >= limits.proof
            and found.confound not in limits.confounds
            and 2 * _share(case.own_pairs) - 1 >= limits.own_skill
            and min(found.counts) >= TRIALS_A_CLASS
            and all(differs(part.distance, limits.differs_p) for part in parts)
            and (self.holds("own_works") or tuple(self.arrays["rival"]) == NO_PROBLEM)
        )

    def _choose_problem(self, case: Case, fresh: bool) -> None:
        current, rival = (tuple(self.arrays[key].tolist()) for key in ("problem", "rival"))
        age, streak = int(self.arrays["age"]), int(self.arrays["streak"])
        barred = self._barred(case)
        options = list(self._problems(case, TO_START))
        if PROBLEMS[current[0]] in barred:
            # Once the bar works, a task that looked like rest may stay on as the weaker one.
            as_tip = _problem("weaker", *current[1:])
            current = as_tip if as_tip in options and "weaker" not in barred else NO_PROBLEM
        if current in self._problems(case, TO_KEEP) and not self._is_outdone(current, case.found):
            options.insert(0, current)
        allowed = (option for option in options if PROBLEMS[option[0]] not in barred)
        best = min(allowed, key=lambda option: option[0], default=NO_PROBLEM)
        tense = _problem("tense")
        if fresh or tense in (best, current):
            streak = 0 if best == current else streak + 1 if best[0] == rival[0] else 1
            may_go = age >= STAY_TRIALS or current == NO_PROBLEM or best == tense
            if streak >= CONFIRM_TRIALS and may_go:
                current, age, streak = best, 0, 0
            self._store(rival=best, age=min(age + 1, STAY_TRIALS), streak=streak)
        self._store(problem=current)

    def _barred(self, case: Case) -> set[str]:
        """What may not be said now, even if it was said a trial ago."""
        record, works = case.decoder, self.holds("decoder_works")
        barred: set[str] = set() if works else set(TIPS_ONLY)
        if works or max(map(_share, (record.latest, record.this_run, record.last_run))) >= GOOD_RUN:
            barred.update(ABSENCES)
        if case.left_out >= MOST_LEFT_OUT:
            barred.update(ABSENCES, TIPS_ONLY, ["unstable"])
        return barred

    def _is_outdone(self, current: Problem, found: Findings) -> bool:
        """Whether another task has come to look clearly more like rest than the one named."""
        if PROBLEMS[current[0]] != "like_rest":
            return False
        named = found.from_rest[current[1]].distance
        others = self._from_rest(found).values()
        return any(other.distance.value < named.low for other in others)

    def _from_rest(self, found: Findings) -> dict[int, Difference]:
        """The tasks that should differ from rest, the nearest to it first."""
        ranked = sorted(found.from_rest.items(), key=lambda item: item[1].distance.value)
        return {k: difference for k, difference in ranked if k in self._active}

    def _problems(self, case: Case, limits: Limits) -> Iterator[Problem]:
        """Everything that could truthfully be said; within a kind, the clearest case first."""
        found = case.found
        if case.tense_trials >= limits.tense_trials:
            yield _problem("tense")
        if min(found.counts) < TRIALS_A_CLASS:
            return
        for k, metric in sorted(found.class_stab.items(), key=lambda item: item[1].value):
            most = min(limits.unstable_value, limits.unstable_z * metric.chance_high / Z_90)
            if metric.value <= most and k in self._active:
                yield _problem("unstable", k)
        if min(found.counts) < TRIALS_FOR_AN_ABSENCE:
            return
        from_rest = self._from_rest(found)
        yield from (_problem("like_rest", k) for k, d in from_rest.items() if _same(d, limits))
        if len(from_rest) > 1:
            (k, weakest), (_, next_weakest), *_ = from_rest.items()
            if _is_weaker(weakest, next_weakest, limits):
                yield _problem("weaker", k)
        unproven = {k for k, d in from_rest.items() if not differs(d.distance, limits.differs_p)}
        for classes, pair in sorted(found.pairs.items(), key=lambda item: item[1].distance.value):
            # To be like a resting task is to be like rest, which has its own test where it can.
            own_test = from_rest and not set(classes) <= set(self._active)
            if _same(pair, limits) and not (own_test or unproven.intersection(classes)):
                yield _problem("alike", *classes)
            if _same(pair, limits) and len(self._names) > 2:
                yield _problem("confused", *classes)


def _problem(kind: str, first: int = -1, second: int = -1) -> Problem:
    return PROBLEMS.index(kind), first, second


def _share(tally: Tally) -> float:
    """The share right, or 0 of too few trials to say."""
    return tally.right / tally.trials if tally.trials >= FEWEST_SCORED else 0.0


def _has_fallen(record: Record) -> bool:
    """Whether the decoder's latest trials are clearly worse than its last run."""
    return _share(record.latest) < _share(record.last_run) - CLEAR_FALL


def _same(difference: Difference, limits: Limits) -> bool:
    """Not merely unproven: a classifier rules out a useful difference, and nothing sees one."""
    own, decoder = difference.own, difference.decoder
    return (
        own.value + limits.same_z * own.error < USEFUL_SEPARATION
        and not differs(difference.distance, limits.same_p)
        and (decoder is None or decoder.value < limits.decoder_z * decoder.error)
    )


def _is_weaker(weak: Difference, strong: Difference, limits: Limits) -> bool:
    """Whether one task is clearly nearer to rest than another, which does stand out from it.

    The distance must say so, and the classifier, whose view the map shows, must not disagree.
    Or the classifier and the decoder must both say so: whatever follows any cue adds to both
    distances alike, and hides a gap that they still see.
    """
    low, high = weak.distance, strong.distance
    error = np.hypot(low.high - low.value, high.value - high.low) / Z_90
    by_distance = (
        weak.own.value < strong.own.value + limits.weaker_slack * strong.own.error
        and low.value <= limits.weaker_share * high.value
        and (high.value - low.value >= limits.weaker_z * error or _same(weak, limits))
    )
    witnesses = (weak.own, strong.own), (weak.decoder, strong.decoder)
    by_scores = all(_is_smaller(*separations, limits) for separations in witnesses)
    return differs(high, limits.differs_p) and (by_distance or by_scores)


def _is_smaller(low: Separation | None, high: Separation | None, limits: Limits) -> bool:
    if low is None or high is None:
        return False
    least_gap = limits.weaker_z * float(np.hypot(low.error, high.error))
    return low.value <= min(limits.weaker_share * high.value, high.value - least_gap)
