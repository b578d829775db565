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
from processing.coach.statistics import Z_90, differs
from processing.evidence import Advice, AdviceKind, Tally, Tip, TipKind

# The most urgent first. Positions are stored in the coach's state.
PROBLEMS = ("tense", "unstable", "like_rest", "alike", "weaker", "confused", "none")
ABSENCES = ("like_rest", "alike")
# These are only ever tips.
MILD = ("weaker", "confused", "none")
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
# Once this share of the trials lacks a channel, a problem may be the equipment's: that channel can
# be the one that shows a task.
MOST_LEFT_OUT = 0.3


@dataclass(frozen=True)
class Limits:
    """What it takes to say a thing. A skill is a share of the way from chance to perfect."""

    proof: float
    # The bar works if the day's latest trials, or this run, reach this skill.
    decoder_skill: float
    run_skill: float
    # Without the bar, the coach's own classifier must rank the cued task this well.
    own_skill: float
    confounds: tuple[Doubt, ...]
    differs_p: float
    # No evidence is not enough to call two things the same: their d' must also be `same_z`
    # standard errors short of useful, and the decoder must not tell them apart either.
    same_p: float
    same_z: float
    decoder_z: float
    # A weaker task's d' from rest is small, and clearly below that of the next task.
    weaker_share: float
    weaker_z: float
    weaker_most: float
    # It is divided by the root of the features, since steady channels dilute instability.
    unstable_floor: float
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
    decoder_z=Z_90,
    weaker_share=0.6,
    weaker_z=1.5,
    weaker_most=USEFUL_SEPARATION,
    unstable_floor=-0.8,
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
    weaker_z=1.0,
    weaker_most=1.5,
    unstable_floor=-0.55,
    unstable_z=-1.6,
    tense_trials=3,
    gain_z=1.0,
)


@dataclass(frozen=True)
class Case:
    """All the evidence after a trial.

    `gain_z` is the rise of classDis, in standard errors. `cues` is how many the run will have in
    all, or 0 if that is not known. `features` is the length of a trial's vector.
    """

    found: Findings
    proof: float
    decoder: Record
    own: Record
    own_pairs: Tally
    tense_trials: int
    gain_z: float
    left_out: float
    cues: int
    features: int


# An index into PROBLEMS, and up to two class indices; -1 for none.
Problem = tuple[int, int, int]
NO_PROBLEM: Problem = (PROBLEMS.index("none"), -1, -1)
Flag = Literal["decoder_works", "own_works", "decoder_lags", "improving"]


def active_tasks(class_names: Sequence[str]) -> list[int]:
    """The classes that are not meant to look like rest."""
    return [k for k, name in enumerate(class_names) if name.casefold() not in RESTING_TASKS]


class Adviser:
    """The account that stands: who vouches for the participant, and the problem that is named."""

    def __init__(self, class_names: Sequence[str]) -> None:
        self._names = tuple(class_names)
        self._active = active_tasks(class_names)
        self.arrays: dict[str, np.ndarray] = {}
        self.restart()

    def restart(self) -> None:
        """Take back all that was said."""
        self._store(decoder_works=False, own_works=False, decoder_lags=False, improving=False)
        self._store(problem=NO_PROBLEM, rival=NO_PROBLEM, age=STAY_TRIALS, streak=0, also=-1)

    def holds(self, flag: Flag) -> bool:
        """Whether this part of the account stands."""
        return bool(self.arrays[flag])

    @property
    def advice(self) -> Advice:
        index, *classes = self.arrays["problem"].tolist()
        problem, names = PROBLEMS[index], tuple(self._names[k] for k in classes if k >= 0)
        praise: AdviceKind = "improving" if self.holds("improving") else "working"
        tip = None if problem == "none" else Tip(cast(TipKind, problem), names)
        if self.holds("decoder_works"):
            return Advice(praise, tip=tip)
        if problem not in MILD:
            also = int(self.arrays["also"])
            tip = Tip("also_like_rest", (self._names[also],)) if also >= 0 else None
            return Advice(cast(AdviceKind, problem), names, tip)
        if self.holds("own_works"):
            return Advice(praise, tip=Tip("decoder_lags") if self.holds("decoder_lags") else tip)
        return Advice(tip=tip)

    def update(self, case: Case, fresh: bool) -> None:
        """Weigh the evidence after a trial.

        `fresh` is False after a spoiled trial, which can confirm no problem but tension.
        """
        self._store(decoder_works=self._decoder_works(case, self._limits("decoder_works")))
        self._choose_problem(case, fresh)
        self._store(also=self._also_like_rest(case.found))
        scored = case.decoder.latest
        lags_under = TO_START if self.holds("decoder_lags") else TO_KEEP
        has_fallen = self.holds("decoder_works") and _has_fallen(case.decoder)
        self._store(
            decoder_lags=scored.trials >= FEWEST_SCORED
            and self._skill(scored) < min(lags_under.decoder_skill, self._skill(case.own.latest)),
            improving=case.gain_z >= self._limits("improving").gain_z and not has_fallen,
        )
        self._store(own_works=self._own_works(case, self._limits("own_works")))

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
        """With no bar to vouch for them, every task must differ from the others and from rest.

        One that is named as the weaker need not, unless `decoder_lags` takes that tip's place.
        """
        found = case.found
        named = NO_PROBLEM if self.holds("decoder_lags") else tuple(self.arrays["problem"])
        from_rest = (d for k, d in self._from_rest(found).items() if named != _problem("weaker", k))
        parts = [*found.pairs.values(), *from_rest]
        return (
            case.proof >= limits.proof
            and found.confound not in limits.confounds
            and 2 * _share(case.own_pairs) - 1 >= limits.own_skill
            and min(found.counts) >= TRIALS_A_CLASS
            and all(differs(part.distance, limits.differs_p) for part in parts)
            and (self.holds("own_works") or PROBLEMS[self.arrays["rival"][0]] in MILD)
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

    def _also_like_rest(self, found: Findings) -> int:
        """A second task that looks like rest, or -1. To name only one would vouch for the other."""
        (index, named, _), kept = self.arrays["problem"].tolist(), int(self.arrays["also"])
        others = (
            k
            for k, difference in self._from_rest(found).items()
            if k != named and _same(difference, TO_KEEP if k == kept else TO_START)
        )
        also = min(others, key=lambda k: k != kept, default=-1)
        return also if PROBLEMS[index] == "like_rest" else -1

    def _barred(self, case: Case) -> set[str]:
        """What may not be said now, even if it was said a trial ago."""
        works = self.holds("decoder_works")
        barred: set[str] = set() if works else {"confused"}
        if works or _is_good_or_may_be(case.decoder, case.cues):
            barred.update(ABSENCES)
        if case.left_out >= MOST_LEFT_OUT:
            barred.update(ABSENCES, ["weaker", "confused", "unstable"])
        return barred

    def _is_outdone(self, current: Problem, found: Findings) -> bool:
        """Whether another task has come to look clearly more like rest than the one named."""
        if PROBLEMS[current[0]] != "like_rest":
            return False
        named = found.from_rest[current[1]]
        return any(_is_weaker(it, named, TO_START) for it in self._from_rest(found).values())

    def _from_rest(self, found: Findings) -> dict[int, Difference]:
        """The tasks that should differ from rest, the nearest to it first."""
        ranked = sorted(found.from_rest.items(), key=lambda item: item[1].separation.value)
        return {k: it for k, it in ranked if k in self._active and found.has_rest(k)}

    def _problems(self, case: Case, limits: Limits) -> Iterator[Problem]:
        """Everything that could truthfully be said; within a kind, the clearest case first."""
        found = case.found
        if case.tense_trials >= limits.tense_trials:
            yield _problem("tense")
        if min(found.counts) < TRIALS_A_CLASS:
            return
        # The more features, the more steady ones dilute a task's variation.
        floor = limits.unstable_floor / np.sqrt(case.features)
        for k, metric in sorted(found.class_stab.items(), key=lambda item: item[1].value):
            most = min(floor, limits.unstable_z * metric.chance_high / Z_90)
            if metric.value <= most and k in self._active:
                yield _problem("unstable", k)
        if min(found.counts) < TRIALS_FOR_AN_ABSENCE:
            return
        from_rest = self._from_rest(found)
        yield from (_problem("like_rest", k) for k, d in from_rest.items() if _same(d, limits))
        # One task cannot be the weaker unless they differ, and not by muscles or eyes.
        tasks_differ = self.holds("decoder_works") or (
            differs(found.class_dis, limits.differs_p) and found.confound not in limits.confounds
        )
        if len(from_rest) > 1 and tasks_differ:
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


def _is_good_or_may_be(record: Record, cues: int) -> bool:
    """Whether the bar has been good of late, or this may yet be the second good run in a row."""
    misses = record.this_run.trials - record.this_run.right
    within_reach = not cues or cues - misses >= GOOD_RUN * cues
    tallies = record.latest, record.this_run, *([record.last_run] if within_reach else [])
    return max(map(_share, tallies)) >= GOOD_RUN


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
    """Whether one task is clearly nearer to rest than another.

    Of two strong tasks, one always scores lower by chance. So the classifiers' gap counts only
    where it leaves the weaker too near rest to be of use.
    """
    low, high = weak.separation, strong.separation
    by_classifiers = (
        low.value <= min(limits.weaker_share * high.value, limits.weaker_most)
        and high.value - low.value >= limits.weaker_z * np.hypot(low.error, high.error)
        and high.value >= limits.weaker_z * high.error
    )
    by_distance = weak.distance.high <= limits.weaker_share * strong.distance.low
    alone_like_rest = _same(weak, limits) and not _same(strong, TO_START)
    return low.value < high.value and (by_classifiers or by_distance or alone_like_rest)
