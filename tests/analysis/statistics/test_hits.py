import numpy as np
import pytest

from analysis.statistics.classification import Hits, count_hits


@pytest.mark.parametrize(
    "shares",  # Of each goal, and lastly of none.
    [
        (0.5, 0.5, 0),
        (0.2, 0.2, 0.6),
        (0.7, 0.05, 0.25),
        (0.05, 0.05, 0.9),
        (0.3, 0.1, 0.1, 0.1, 0.4),
    ],
)
def test_a_ball_that_ignores_the_cues_seldom_beats_chance(shares):
    rng, goals = np.random.default_rng(0), [*"abcd"[: len(shares) - 1], None]
    cues = goals[:-1] * (40 // len(goals[:-1]))
    runs = ([goals[n] for n in rng.choice(len(goals), 40, p=shares)] for _ in range(600))
    assert np.mean([count_hits(zip(cues, run, strict=True)).beats_chance for run in runs]) <= 0.05


def test_few_goals_that_are_all_right_beat_chance():
    run = [("a", "a"), ("b", "b")] * 5 + [("a", None), ("b", None)] * 15
    assert count_hits(run) == Hits(40, 10, 10, 8)


def test_no_goal_or_no_trial_beats_nothing():
    assert count_hits([("a", None), ("b", None)]) == Hits(2, 0, 0, 0)
    assert not count_hits([("a", "a"), ("b", None)]).beats_chance
    assert count_hits([], []) is None


def test_a_ball_that_reaches_one_goal_only_and_just_when_cued_beats_chance():
    assert count_hits([("a", "a"), ("b", None)] * 20) == Hits(40, 20, 20, 14)
    assert count_hits([("a", "a")] * 20, []) == Hits(20, 20, 20, 20)
