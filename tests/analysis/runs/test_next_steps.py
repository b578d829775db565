from dataclasses import replace

import pytest

from analysis.runs.next_steps import step_history_after
from processing.decoders.ranking import PairRanking, RankedPair
from processing.evidence import Advice, Assessment, Corrected
from protocols.definition.loading import amended, builtin
from protocols.engine.step_runs import step_protocol, step_run
from protocols.errors import ProtocolError
from protocols.messages.events import ElectrodesChanged, RunEnded, TrialEnded
from protocols.messages.outcome import Outcome
from protocols.messages.setup import RunSetup
from protocols.messages.steps import NextStep, StepHistory

COACH, LABELS = builtin("coach"), ("C3", "Cz", "C4")


def metric(value):
    return Corrected(value, value - 0.1, value + 0.1, 0.1, 0.002 if value else 0.5)


def run(right=10, advice="listening", rest=(0, 0), warnings=(), faults=None, protocol=COACH):
    """A feedback run of 20 trials."""
    names = protocol.class_names
    distances = dict(zip(names, map(metric, rest), strict=False))
    view = Assessment(40, Advice(advice), metric(0), distances, warnings=warnings)
    trials = [
        TrialEnded(0, n, names[n % 2], 0, windows=1, predicted=names[(n + (n >= right)) % 2])
        for n in range(20)
    ]
    trials[-1] = replace(trials[-1], assessment=view)
    outcome = Outcome(names, trials, end=RunEnded(0, True, {}))
    outcome.take(ElectrodesChanged(0, faults or {}))
    return RunSetup(protocol, protocol.runs[-1], 250.0, LABELS), outcome


def taken(kind, *classes):
    step = NextStep(kind, classes)
    setup, outcome = run(protocol=step_protocol(step, COACH, LABELS))
    return replace(setup, run=step_run(step, COACH)), outcome


def steps(*runs):
    history, found = StepHistory(), []
    for setup, outcome in runs:
        history = step_history_after(history, setup, outcome)
        found.append(history.step and " ".join((history.step.kind, *history.step.classes)))
    return found


GOOD, CHANCE, ALIKE = run(19, "working", (1, 1)), run(), run(rest=(0.5, 1))
WEAK_LEFT = run(17, "working", (0, 1))


def test_screening_comes_by_the_third_run_at_chance_whatever_else_is_wrong():
    assert steps(CHANCE, CHANCE) == ["continue", "screen"]
    faulty = (run(faults={label: "dead"}) for label in LABELS)
    assert steps(*faulty) == ["check_signal", "check_signal", "screen"]
    assert steps(ALIKE, ALIKE, ALIKE) == ["one_task right", "one_task right", "screen"]


def test_praise_ends_the_count_but_a_lucky_or_stopped_run_does_not():
    stopped = (CHANCE[0], replace(CHANCE[1], end=RunEnded(0, False, {})))
    assert steps(CHANCE, stopped, run(15), CHANCE) == [*["continue"] * 3, "screen"]
    assert steps(CHANCE, GOOD, CHANCE, CHANCE) == ["continue", "continue", "break", "screen"]


def test_a_step_is_proposed_again_only_if_it_brought_a_gain():
    assert "screen" not in steps(taken("screen"), *[CHANCE] * 4)
    assert steps(taken("screen"), GOOD, CHANCE, CHANCE)[-1] == "screen"
    assert steps(taken("one_task", "right"), ALIKE, ALIKE)[1:] == ["continue", "screen"]
    drill = taken("drill", "left")
    assert steps(WEAK_LEFT, drill, WEAK_LEFT) == ["drill left", "continue", "continue"]
    assert steps(WEAK_LEFT, drill, GOOD, WEAK_LEFT)[-1] == "drill left"


def test_a_trouble_is_raised_once_for_as_long_as_it_lasts():
    dead, tense = run(19, "working", faults={"C3": "dead"}), run(19, "tense")
    assert steps(dead, dead, GOOD, dead) == ["check_signal", "continue", "continue", "check_signal"]
    assert steps(tense, tense) == ["break", "continue"]


@pytest.mark.parametrize("warning", ["muscle_confound", "eye_confound", "closed_eyes_confound"])
def test_no_step_builds_on_what_muscles_or_eyes_explain(warning):
    high, low = run(20, rest=(0, 1), warnings=(warning,)), run(rest=(1, 1), warnings=(warning,))
    assert steps(high, high, high, low) == ["check_signal", "break", "continue", "continue"]


def test_a_protocol_can_forbid_steps_and_a_study_does_unless_it_allows_them():
    study = amended(COACH, study={"conditions": [{"name": "real"}]})
    protocols = (
        amended(COACH, coach={"next_steps": False}),
        study,
        amended(study, coach={"next_steps": True}),
    )
    assert steps(*(run(protocol=it) for it in protocols)) == [None, None, "screen"]
    with pytest.raises(ProtocolError, match="only the coach adds"):
        amended(COACH, runs=[{"kind": "drill"}])


@pytest.mark.parametrize(
    ("usual", "p", "other", "is_kept"),
    [(0.88, 0.01, 0.95, True), (0.8, 0.02, 0.99, False), (0.75, 0.2, 0.85, False)],
)
def test_a_pair_that_works_is_kept_unless_another_is_clearly_better(usual, p, other, is_kept):
    pairs = (
        RankedPair(("a", "c"), 24, other, 0, 1, 0.01),
        RankedPair(("a", "b"), 24, usual, 0, 1, p),
    )
    ranking = PairRanking(pairs, 36).keeping(("a", "b"))
    assert ranking.offered is pairs[is_kept]
    told = ranking.to_json()
    assert told["winner"] == told["pairs"][0]["tasks"] == ["a", "c"]
    assert told["kept"] == (["a", "b"] if is_kept else None)
    assert ("no other is clearly better" in ranking.verdict) == is_kept
