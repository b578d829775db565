import numpy as np
import pytest

from processing.coach.cue_order import CueOdds, stickiness


@pytest.mark.parametrize(("classes", "each"), [(2, 5), (2, 20), (3, 15)])
def test_blocks_are_found_and_random_orders_seldom_taken_for_them(classes, each):
    blocks, rng = np.repeat(range(classes), each), np.random.default_rng(0)
    assert stickiness(blocks.tolist()) >= 0.8
    assert np.mean([stickiness(rng.permutation(blocks).tolist()) > 0 for _ in range(500)]) < 0.02


@pytest.mark.parametrize("cues", [[], [1], [0] * 9, [0, 1], [0, 1, 2], [0, 1] * 20])
def test_too_few_cues_and_turns_are_no_blocks(cues):
    assert stickiness(cues) == 0


def test_the_odds_are_the_shares_unless_cues_come_in_blocks():
    mixed, blocks = CueOdds(3, [0, 1, 0, 2] * 6), CueOdds(2, [0] * 12 + [1] * 12)
    for odds in (mixed, blocks):
        odds.take(1)
    assert mixed.next == pytest.approx([0.5, 0.25, 0.25])
    assert blocks.next == pytest.approx([1 / 24, 23 / 24])
    assert CueOdds(4).next == pytest.approx([0.25] * 4)


def test_rest_trials_between_the_tasks_do_not_hide_their_blocks():
    odds = CueOdds(3, [0, 1] * 12 + [0, 2] * 12, tasks=[1, 2])
    for cue in (2, 0):
        odds.take(cue)
        assert odds.next == pytest.approx([1 / 2, 1 / 48, 23 / 48])
