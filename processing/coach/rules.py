"""What it takes to say each thing: one rule for each kind of praise, and for each problem.

The coach looks after every trial, so to start saying a thing takes strong evidence, and to keep
saying it takes less. A rule's `keeping` says which of the two is asked.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from processing.coach.confounds import Doubt
from processing.coach.findings import Difference, Findings
from processing.coach.record import Record
from processing.coach.statistics import Z_90, differs
from processing.evidence import ConfoundKind, Tally

ProblemKind = Literal["tense", "unstable", "like_rest", "alike", "weaker", "confused"]

TRIALS_A_CLASS, FEWEST_SCORED = 7, 6
# A classifier that has had fewer trials a class misses differences that are there.
TRIALS_FOR_AN_ABSENCE = 9
# The d' of 70% of two classes, the usual least for a BCI to be of use.
USEFUL_SEPARATION = 1.05


class Limit(NamedTuple):
    """A threshold in its two strengths. `limit[keeping]` is the one that applies."""

    start: float
    keep: float


class Problem(NamedTuple):
    """Something that could be better, and the indices of the classes that it is about."""

    kind: ProblemKind
    classes: tuple[int, ...] = ()


@dataclass(frozen=True)
class Case:
    """All the evidence after a trial.

    `gain_z` is the rise of classDis, in standard errors. `cues` is how many the run will have in
    all, or 0 if that is not known. `features` is the length of a trial's vector. `confounds` and
    `doubt` are the guard's verdict on `guarded` trials of each class, or more. `hit` says that the
    newest trial was recognised. The adviser fills in the active `tasks`, and whether the bar works.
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
    confounds: Sequence[ConfoundKind] = ()
    doubt: Doubt = "none"
    guarded: int = 0
    hit: bool = False
    ends_run: bool = False
    tasks: Sequence[int] = ()
    bar_works: bool = False

    def skill(self, tally: Tally) -> float:
        """The share of the way from chance to perfect."""
        chance = 1 / len(self.found.counts)
        return (_share(tally) - chance) / (1 - chance)

    @property
    def from_rest(self) -> dict[int, Difference]:
        """The tasks that should differ from rest, the nearest to it first."""
        ranked = sorted(self.found.from_rest.items(), key=lambda item: item[1].separation.value)
        return {k: it for k, it in ranked if k in self.tasks and self.found.has_rest(k)}

    def has_trials(self, of_each_class: int) -> bool:
        """Whether there are this many clean trials."""
        return min(self.found.counts) >= of_each_class


def _share(tally: Tally) -> float:
    """The share right, or 0 of too few trials to say."""
    return tally.right / tally.trials if tally.trials >= FEWEST_SCORED else 0.0


# Praise

PROOF = Limit(1.0, 0.1)
DIFFERS_P = Limit(0.02, 0.2)
# With fewer trials a class, muscles or eyes could not yet have come under suspicion.
TRIALS_FOR_THE_GUARD = 5


def _is_brain(case: Case, keeping: bool) -> bool:
    """A suspicion of muscles or eyes keeps praise from starting, but does not end it."""
    if keeping:
        return case.doubt != "shown"
    return case.doubt == "none" and case.guarded >= TRIALS_FOR_THE_GUARD


LATEST_SKILL, RUN_SKILL = Limit(0.45, 0.3), Limit(0.6, 0.4)
SHORTEST_RUN = 10


def bar_works(case: Case, keeping: bool) -> bool:
    """The decoder has proved itself, and gets most of the latest trials or of this run right."""
    latest, this_run = case.decoder.latest, case.decoder.this_run
    good_run = this_run.trials >= SHORTEST_RUN and case.skill(this_run) >= RUN_SKILL[keeping]
    if this_run.trials > latest.trials:  # A good start does not make up for a bad end.
        good_run &= case.skill(latest) >= LATEST_SKILL.keep
    return (
        case.proof >= PROOF[keeping]
        and _is_brain(case, keeping)
        and (case.skill(latest) >= LATEST_SKILL[keeping] or good_run)
    )


OWN_SKILL = Limit(0.55, 0.35)


def patterns_work(case: Case, keeping: bool, excused: Sequence[int]) -> bool:
    """With no bar to vouch for them, the tasks differ from each other and from rest.

    An `excused` task need not differ from rest, since a tip says that it does not.
    """
    from_rest = (it for k, it in case.from_rest.items() if k not in excused)
    parts = [*case.found.pairs.values(), *from_rest]
    return (
        case.proof >= PROOF[keeping]
        and _is_brain(case, keeping)
        and 2 * _share(case.own_pairs) - 1 >= OWN_SKILL[keeping]
        and case.has_trials(TRIALS_A_CLASS)
        and all(differs(part.distance, DIFFERS_P[keeping]) for part in parts)
    )


def decoder_lags(case: Case, keeping: bool) -> bool:
    """The decoder does poorly, and worse than the coach's own classifier."""
    poor = LATEST_SKILL.start if keeping else LATEST_SKILL.keep
    latest = case.decoder.latest
    is_behind = case.skill(latest) < min(poor, case.skill(case.own.latest))
    return latest.trials >= FEWEST_SCORED and is_behind


GAIN_Z = Limit(2.8, 1.0)
# A fall in the share right of about two standard errors.
CLEAR_FALL = 0.2


def improving(case: Case, keeping: bool) -> bool:
    """The tasks have grown more distinct, and a working bar has not fallen since its last run."""
    has_fallen = _share(case.decoder.latest) < _share(case.decoder.last_run) - CLEAR_FALL
    return case.gain_z >= GAIN_Z[keeping] and not (case.bar_works and has_fallen)


# Problems. Each rule yields all that it could truthfully say, the clearest case first.

TENSE_TRIALS = Limit(5, 3)


def tense(case: Case, keeping: bool) -> Iterator[Problem]:
    """Most of one task's latest trials were strained."""
    if case.tense_trials >= TENSE_TRIALS[keeping]:
        yield Problem("tense")


UNSTABLE_FLOOR, UNSTABLE_Z = Limit(-0.8, -0.55), Limit(-2.8, -1.6)


def unstable(case: Case, keeping: bool) -> Iterator[Problem]:
    """A task varies clearly more than rest does."""
    if not case.has_trials(TRIALS_A_CLASS):
        return
    # The more features, the more steady ones dilute a task's variation.
    floor = UNSTABLE_FLOOR[keeping] / np.sqrt(case.features)
    for k, metric in sorted(case.found.class_stab.items(), key=lambda item: item[1].value):
        beyond_chance = UNSTABLE_Z[keeping] * metric.chance_high / Z_90
        if k in case.tasks and metric.value <= min(floor, beyond_chance):
            yield Problem("unstable", (k,))


SAME_P, SAME_Z, DECODER_Z = Limit(0.05, 0.004), Limit(1.28, 0.0), Limit(Z_90, 2.5)


def are_same(difference: Difference, keeping: bool) -> bool:
    """Not merely unproven: a classifier rules out a useful difference, and nothing sees one."""
    own, decoder = difference.own, difference.decoder
    return (
        own.value + SAME_Z[keeping] * own.error < USEFUL_SEPARATION
        and not differs(difference.distance, SAME_P[keeping])
        and (decoder is None or decoder.value < DECODER_Z[keeping] * decoder.error)
    )


def like_rest(case: Case, keeping: bool) -> Iterator[Problem]:
    """A task is the same as rest. It stays named only while no other is clearly nearer to rest."""
    if not case.has_trials(TRIALS_FOR_AN_ABSENCE):
        return
    from_rest = case.from_rest
    for k, own in from_rest.items():
        is_outdone = keeping and any(_is_weaker(it, own, False) for it in from_rest.values())
        if are_same(own, keeping) and not is_outdone:
            yield Problem("like_rest", (k,))


def _same_pairs(case: Case, keeping: bool) -> list[tuple[int, int]]:
    pairs = sorted(case.found.pairs.items(), key=lambda item: item[1].distance.value)
    has_trials = case.has_trials(TRIALS_FOR_AN_ABSENCE)
    return [classes for classes, pair in pairs if has_trials and are_same(pair, keeping)]


def alike(case: Case, keeping: bool) -> Iterator[Problem]:
    """Two tasks differ from rest, and are the same as each other."""
    from_rest = case.from_rest
    unproven = {k for k, it in from_rest.items() if not differs(it.distance, DIFFERS_P[keeping])}
    for pair in _same_pairs(case, keeping):
        # To be like a resting task is to be like rest, which has its own rule where it can.
        has_own_rule = from_rest and not set(pair) <= set(case.tasks)
        if not (has_own_rule or unproven.intersection(pair)):
            yield Problem("alike", pair)


def weaker(case: Case, keeping: bool) -> Iterator[Problem]:
    """The tasks differ, and one is clearly the nearest to rest.

    This is no praise, so a mere suspicion of muscles or eyes does not hold it back.
    """
    tasks_differ = case.bar_works or (
        differs(case.found.class_dis, DIFFERS_P[keeping]) and case.doubt != "shown"
    )
    if tasks_differ and case.has_trials(TRIALS_FOR_AN_ABSENCE) and len(case.from_rest) > 1:
        (k, weakest), (_, next_weakest), *_ = case.from_rest.items()
        if _is_weaker(weakest, next_weakest, keeping):
            yield Problem("weaker", (k,))


WEAKER_SHARE, WEAKER_Z = Limit(0.6, 0.8), Limit(1.5, 1.0)
WEAKER_MOST = Limit(USEFUL_SEPARATION, 1.5)


def _is_weaker(weak: Difference, strong: Difference, keeping: bool) -> bool:
    """Whether one task is clearly nearer to rest than another.

    Of two strong tasks, one always scores lower by chance. So the classifiers' gap counts only
    where it leaves the weaker too near rest to be of use.
    """
    low, high = weak.separation, strong.separation
    share, z = WEAKER_SHARE[keeping], WEAKER_Z[keeping]
    by_classifiers = (
        low.value <= min(share * high.value, WEAKER_MOST[keeping])
        and high.value - low.value >= z * np.hypot(low.error, high.error)
        and high.value >= z * high.error
    )
    by_distance = weak.distance.high <= share * strong.distance.low
    alone_like_rest = are_same(weak, keeping) and not are_same(strong, False)
    return low.value < high.value and (by_classifiers or by_distance or alone_like_rest)


def confused(case: Case, keeping: bool) -> Iterator[Problem]:
    """Two of three or more tasks are the same."""
    if len(case.found.counts) > 2:
        yield from (Problem("confused", pair) for pair in _same_pairs(case, keeping))


# The most urgent first.
PROBLEMS: dict[ProblemKind, Callable[[Case, bool], Iterator[Problem]]] = {
    "tense": tense,
    "unstable": unstable,
    "like_rest": like_rest,
    "alike": alike,
    "weaker": weaker,
    "confused": confused,
}

# A run with this share right rules out any claim that the tasks or rest cannot be told apart.
GOOD_RUN = 0.8
# Once this share of the trials lacks a channel, a problem may be the equipment's: that channel can
# be the one that shows a task.
MOST_LEFT_OUT = 0.3


def barred(case: Case) -> set[ProblemKind]:
    """What may not be said now, even if it was said a trial ago."""
    if case.left_out >= MOST_LEFT_OUT:
        return set(PROBLEMS) - {"tense"}
    if case.bar_works:
        return {"like_rest", "alike"}
    return {"like_rest", "alike", "confused"} if _is_good_or_may_be(case) else {"confused"}


def _is_good_or_may_be(case: Case) -> bool:
    """Whether the bar has been good of late, or this may yet be the second good run in a row."""
    record, cues = case.decoder, case.cues
    misses = record.this_run.trials - record.this_run.right
    within_reach = not cues or cues - misses >= GOOD_RUN * cues
    tallies = record.latest, record.this_run, *([record.last_run] if within_reach else [])
    return max(map(_share, tallies)) >= GOOD_RUN
