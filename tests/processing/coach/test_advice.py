from dataclasses import replace

import pytest

from processing.coach.advice import Adviser
from processing.coach.findings import Difference, Findings
from processing.coach.record import Record
from processing.coach.rules import Case
from processing.coach.statistics import Separation
from processing.evidence import Advice, Corrected, Tally, Tip

GOOD, POOR, NONE = Tally(22, 24), Tally(13, 24), Tally(0, 0)
WEAKER = Tip("weaker", ("right",))


def from_rest(distance, own, decoder, p=0.002):
    metric = Corrected(distance, distance - 0.08, distance + 0.12, 0.05, p)
    return Difference(metric, Separation(own, 0.3), Separation(decoder, 0.3))


STRONG, LIKE_REST = from_rest(0.2, 1.5, 1.5), from_rest(0.0, 0.1, 0.1, p=0.5)


def advice(
    left,
    right,
    record=(GOOD, GOOD, GOOD),
    proof=10.0,
    rests=24,
    cues=40,
    p=0.5,
    own=POOR,
    doubt="none",
    confounds=(),
):
    class_dis = Corrected(0.1, 0.0, 0.2, 0.05, p)
    found = Findings((24, 24), class_dis, from_rest={0: left, 1: right}, rest_counts=(rests, rests))
    case = Case(found, proof, Record(*record), Record(own, own, own), own, 0, 0, 0, cues, 45)
    case = replace(case, doubt=doubt, confounds=confounds, guarded=24)
    adviser = Adviser(("left", "right"))
    for _ in range(5):
        adviser.update(case, fresh=True)
    return adviser.verdict


@pytest.mark.parametrize(
    ("left", "right", "tip"),
    [
        (STRONG, from_rest(0.17, 0.7, 0.4), WEAKER),
        (STRONG, from_rest(0.17, 0.7, 1.4), None),
        # Whatever follows any cue misleads the distance and the coach's classifier.
        (STRONG, from_rest(0.25, 1.8, -0.5), WEAKER),
        (from_rest(0.5, 3.5, 3.0), from_rest(0.35, 2.0, 1.5), None),
        (from_rest(1.5, 3.5, 3.0), from_rest(0.35, 2.0, 1.5), WEAKER),
        (from_rest(0.04, 0.8, 0.5, p=0.1), LIKE_REST, WEAKER),
    ],
)
def test_a_task_is_the_weaker_only_if_the_gap_matters(left, right, tip):
    assert advice(left, right) == Advice("working", tip=tip)


@pytest.mark.parametrize(("p", "tip"), [(0.002, WEAKER), (0.1, None)])
def test_before_there_is_praise_the_weaker_task_is_named_only_if_the_tasks_differ(p, tip):
    assert advice(STRONG, from_rest(0.17, 0.7, 0.4), proof=0.1, p=p) == Advice("listening", tip=tip)


@pytest.mark.parametrize(
    ("this_run", "kind"), [(Tally(8, 16), "listening"), (Tally(8, 17), "like_rest")]
)
def test_after_a_good_run_nothing_is_like_rest_until_a_second_is_out_of_reach(this_run, kind):
    assert advice(STRONG, LIKE_REST, (POOR, this_run, GOOD), proof=0.1).kind == kind


@pytest.mark.parametrize(("rests", "kind"), [(12, "listening"), (13, "like_rest")])
def test_nothing_is_said_of_rest_unless_most_trials_follow_one(rests, kind):
    assert advice(STRONG, LIKE_REST, (POOR, POOR, NONE), rests=rests).kind == kind


def test_where_both_tasks_look_like_rest_both_are_named():
    record, nearer = (POOR, POOR, NONE), from_rest(0.0, -0.2, 0.0, p=0.6)
    assert advice(STRONG, nearer, record) == Advice("like_rest", ("right",))
    both = advice(LIKE_REST, nearer, record)
    assert both == Advice("like_rest", ("right",), Tip("also_like_rest", ("left",)))


@pytest.mark.parametrize(("bar", "kind"), [(NONE, "working"), (POOR, "listening")])
def test_a_task_that_does_not_differ_from_rest_is_never_passed_over_in_praise(bar, kind):
    unproven = from_rest(0.03, 0.9, 0.2, p=0.1)
    said = advice(STRONG, unproven, (bar, bar, NONE), p=0.002, own=GOOD)
    assert said == Advice(kind, tip=WEAKER)


def test_a_task_is_not_the_weaker_because_muscles_make_the_other_stand_out():
    weak = from_rest(0.17, 0.7, 0.4)
    said = advice(STRONG, weak, p=0.002, doubt="shown", confounds=["muscle_confound"])
    assert said == Advice("muscles")


def test_a_suspicion_holds_back_praise_but_not_the_weaker_task():
    said = advice(STRONG, from_rest(0.17, 0.7, 0.4), p=0.002, doubt="suspected")
    assert said == Advice("listening", tip=WEAKER)
