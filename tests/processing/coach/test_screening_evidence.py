from itertools import combinations

import numpy as np
import pytest

from processing.coach import Coach
from processing.coach.record import FALSE_PRAISE, FIRST_STAKES, PairTests
from processing.evidence import TrialEvidence

TASKS, PAIR = ("left", "right", "feet"), ("left", "feet")
LABELS = ("C3", "C4", "Cz")


def test_with_no_effect_the_luckiest_pair_seldom_brings_a_proof():
    rng, pairs, best = np.random.default_rng(0), list(combinations(range(5), 2)), []
    for _ in range(100):
        tests = PairTests(5)
        for cue in rng.permutation(np.arange(45) % 5).tolist():
            tests.settle(cue, np.full(5, 0.2), rng.normal(0, 0.5, (5, 5)))
        best.append(max(tests.wealth(pair).sum() for pair in pairs))
    assert np.mean(FALSE_PRAISE * np.array(best) >= 1) <= FALSE_PRAISE
    # Without the allowance, the luckiest would typically start with more than a fresh pair does.
    assert np.median(best) < FIRST_STAKES.sum()


@pytest.mark.parametrize(("gain", "kind"), [(0.4, "working"), (1.0, "listening")])
def test_only_a_good_screening_brings_praise_to_a_short_perfect_run(gain, kind):
    rng = np.random.default_rng(0)
    screening, coach = Coach(TASKS, LABELS, (), 48), Coach(PAIR, LABELS, (), 48)

    def trial(k, **fields):
        task = rng.standard_normal((3, 60))
        task[k] *= gain
        return TrialEvidence(k, task, None, **fields)

    screening.begin_run(False)
    for k in rng.permutation(np.arange(30) % 3).tolist():
        screening.observe(trial(k))
    coach.inherit(screening)
    coach = Coach(PAIR, LABELS, (), 48, coach.state())
    coach.begin_run(False)
    seen = [coach.observe(trial(k, scores=np.eye(2)[k])) for k in (0, 1, 1, 0, 1, 0)]
    assert seen[-1].advice.kind == kind
