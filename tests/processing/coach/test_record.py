import numpy as np
import pytest

from processing.coach.record import BUDGET_TRIALS, SequentialTest, pairs_won
from processing.coach.trial_table import TrialTable
from processing.evidence import Tally


def proofs(cues, scores, shares):
    control_test = SequentialTest()
    for cue, decoder in zip(cues, scores, strict=True):
        control_test.settle(cue, np.array(shares), decoder, decoder[::-1])
        yield control_test.proof


@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.5, 0.25, 0.25), (0.8, 0.2)])
def test_every_bet_is_fair_whatever_the_scores(shares):
    rng = np.random.default_rng(0)
    for scores in rng.normal(0, 0.5, (5, len(shares))):
        outcomes = [next(proofs([cue], [scores], shares)) for cue in range(len(shares))]
        unbacked = SequentialTest()
        unbacked.settle(0, np.array(shares), None, None)
        assert np.dot(shares, outcomes) == pytest.approx(unbacked.proof)


def test_a_session_stakes_what_allows_false_praise_in_under_one_in_twenty():
    control_test = SequentialTest()
    for _ in range(BUDGET_TRIALS):
        control_test.settle(0, np.array([0.5, 0.5]), None, None)
    assert control_test.proof == pytest.approx(0.04)


def test_sixteen_sure_hits_in_twenty_are_nearly_proof_and_twenty_four_in_thirty_are():
    scores = [np.eye(2)[int(trial % 5 == 2)] for trial in range(30)]
    seen = list(proofs([0] * 30, scores, (0.5, 0.5)))
    assert seen[9] < 0.5 < seen[19] and seen[29] > 1


def test_pairs_are_counted_on_todays_scored_trials_and_a_second_place_wins_one_of_two():
    history = TrialTable(10, {"class": 0, "today": 0, "scores": 3})
    assert pairs_won(history, "scores") == Tally(0, 0)
    history.append({"class": 0, "scores": [3, 2, 1]})
    history.append({"class": 0, "today": 1})
    for cue in (0, 1, 1, 2):
        history.append({"class": cue, "today": 1, "scores": [3, 2, 1]})
    assert pairs_won(history, "scores") == Tally(4, 8)
