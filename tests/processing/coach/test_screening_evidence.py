from itertools import combinations

import numpy as np
import pytest

from acquisition.simulator import SimulatedParticipant
from benchmarks import simulated_sessions as simulated
from processing.coach import Coach
from processing.coach.record import FALSE_PRAISE, FIRST_STAKES, PairTests
from processing.evidence import TrialEvidence
from protocols.definition.loading import amended
from protocols.engine.engine import Engine
from protocols.engine.trainer import Trainer
from protocols.messages.setup import RunSetup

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


def test_choosing_a_pair_hands_the_screenings_evidence_to_the_next_run():
    runs = [{"kind": "calibration", "trials_per_class": 3}]
    classes = [{"name": name} for name in TASKS]
    protocol = amended(simulated.quick_protocol(), classes=classes, runs=runs)
    person = SimulatedParticipant(labels=LABELS, rate_hz=simulated.RATE_HZ)
    engine = Engine(RunSetup(protocol, protocol.runs[0], person.rate_hz, LABELS))
    trainer = Trainer(protocol, LABELS, person.rate_hz)
    list(simulated.run_trials(engine, person, trainer))
    _, learnt = trainer.narrowed(PAIR, engine.learnt())
    assert sorted(learnt.coach["guard.trials.class"]) == [0, 0, 0, 1, 1, 1]
    assert Coach(PAIR, LABELS, (), 48, learnt.coach).state()["run"] == 1
