"""The evidence behind the bar and the ball, and the ball's score."""

import math
from dataclasses import replace

import numpy as np
import pytest

from protocols.definition.loading import builtin
from protocols.definition.schema import Condition
from protocols.engine.bars import BarSource, LeakySum
from protocols.engine.timeline import Trial
from protocols.messages.inputs import Command
from tests.app.sessions import brief
from tests.protocols.running import calibrated, close_loop, setup_for, trials_in, updates_in

TARGET = {"name": "target", "ball_memory_s": 0.5}


def played(display=TARGET, react=None, bar="two-sided", **changes):
    setup = setup_for(brief(display=display), learnt=calibrated()[0], **changes)
    run = setup.run.model_copy(update={"bar": bar})
    return close_loop(replace(setup, run=run), react)[1]


def last_balls(events):
    steps = (it.scene for it in updates_in(events) if it.scene.phase == "feedback")
    return {scene.trial: scene.bar for scene in steps}


def test_a_leaky_sum_rises_with_its_time_constant_and_holds_through_a_damaged_window():
    evidence = LeakySum(0.25, 1.0)
    after_a_second = [evidence.add((2.0, -2.0)) for _ in range(4)][-1]
    assert after_a_second == pytest.approx(np.array([2, -2]) * (1 - math.exp(-1)))
    assert evidence.add(None) == after_a_second
    assert [LeakySum(0.25, 0).add(values) for values in ((1.0, 2.0), None)] == [(1.0, 2.0), None]


def test_the_real_ball_is_the_same_whatever_the_cue_and_starts_each_trial_afresh():
    source = BarSource(setup_for(brief(display=TARGET)), lambda s: (s.index(max(s)), max(s)))
    scores = [(x, -x) for x in np.random.default_rng(0).normal(size=20).tolist()]
    left, right = ([source.next_value(Trial(n + 1, n, 0), it) for it in scores] for n in (0, 1))
    assert left == right


@pytest.mark.parametrize("feedback", ["real", "sham", "yoked"])
def test_hits_follow_the_ball_that_was_shown(feedback):
    # The donor's ball ends in the right goal, in the wrong one, and in none.
    donor = np.array([[[0, 0.9]], [[1, 0.9]], [[0, 0.1]]])
    events = played(condition=Condition(feedback=feedback), yoked=donor)
    balls, trials = last_balls(events), trials_in(events)
    for trial in trials:
        ball = balls[trial.trial]
        assert trial.goal == (ball.toward if ball.length >= 0.2 else None)
        assert trial.hit == (trial.goal == trial.cue)
    hits = tuple(trial.hit for trial in trials)
    assert any(hits) and updates_in(events)[-1].scene.hits == hits
    assert feedback != "yoked" or hits == (True, False, False) * 2
    landings = {it.scene.trial: it.scene.landing for it in updates_in(events) if it.scene.landing}
    assert {n: it.ball for n, it in landings.items()} == balls
    assert tuple(it.hit for it in landings.values()) == hits


def test_a_positive_only_ball_still_counts_its_wrong_goals_for_the_chance_bound():
    wrong = {"condition": Condition(feedback="yoked"), "yoked": np.array([[[1, 0.9]]])}
    events = played(bar="positive-only", **wrong)
    assert not any(last_balls(events).values())
    assert all(trial.goal and not trial.hit for trial in trials_in(events))


def test_a_paused_trial_is_neither_hit_nor_miss():
    def react(event):
        scene = getattr(event, "scene", None)
        if scene and scene.trial == 1 and scene.phase in ("feedback", "paused"):
            return Command("resume" if scene.phase == "paused" else "pause")
        return None

    events = played(react=react)
    assert [trial.hit is None for trial in trials_in(events)] == [True] + [False] * 6
    assert len(updates_in(events)[-1].scene.hits) == 6


def test_no_score_is_kept_of_a_ball_that_is_not_shown():
    events = played(condition=Condition(bar=False))
    assert all(trial.hit is None for trial in trials_in(events))
    assert all(it.scene.hits is None and not it.scene.landing for it in updates_in(events))


def test_smoothing_steadies_the_bar_and_changes_no_decision():
    plain, smooth = played({}), played({"smoothing_s": 0.5})

    def jitter(events):
        bars = [it.scene.bar for it in updates_in(events) if it.scene.bar]
        return np.abs(np.diff([b.length * (1 if b.toward == "left" else -1) for b in bars])).mean()

    assert jitter(smooth) < jitter(plain)
    assert trials_in(plain) == trials_in(smooth)


@pytest.mark.parametrize("name", ["coach", "lotte2017", "schumacher2015", "sousa2017"])
def test_released_protocols_are_not_smoothed(name):
    assert builtin(name).display.memory_s == 0
