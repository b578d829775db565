from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.engine.engine import Engine
from protocols.messages.inputs import Command, CueShown, SignalGap
from tests.app.sessions import brief
from tests.protocols.running import (
    calibrated,
    close_loop,
    exactly,
    play,
    setup_for,
    trials_in,
    updates_in,
)

INPUTS = [
    (520, CueShown(1, 509)),
    (1203, SignalGap(1203, 0.7, True)),
    (1900, Command("pause")),
    (2011, Command("resume")),
]


@cache
def reference():
    protocol = brief(trials=2, runs=2, coach={"live_point": True})
    setup = setup_for(protocol, learnt=calibrated()[0])
    samples = close_loop(setup)[2][:, :3600]
    samples[3, 2900:2903] = np.nan
    return setup, samples, play(setup, [samples], INPUTS)


@settings(max_examples=12)
@given(st.lists(st.integers(0, 3600), max_size=300))
def test_chunking_never_changes_the_output(cuts):
    setup, samples, expected = reference()
    engine, events, inputs = Engine(setup), [], dict(INPUTS)
    edges = sorted({0, *cuts, *inputs, samples.shape[1]})
    for start, stop in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        events += engine.apply(inputs[start]) if start in inputs else []
        events += engine.push(np.asfortranarray(samples[:, start:stop]))
    assert sum(trial.windows > 0 for trial in trials_in(expected)) >= 2
    assert exactly(events + engine.settle(), setup) == exactly(expected, setup)


@settings(max_examples=8)
@given(st.integers(300, 3400))
def test_later_samples_never_change_an_earlier_output(first_changed):
    setup, samples, expected = reference()
    changed = samples.copy()
    changed[:, first_changed:] = np.random.default_rng(0).normal(0, 99, changed.shape)[
        :, first_changed:
    ]
    events = play(setup, [changed], INPUTS)
    earlier = sum(event.sample <= first_changed for event in expected)
    assert exactly(events[:earlier], setup) == exactly(expected[:earlier], setup)
    assert exactly(events, setup) != exactly(expected, setup)


def test_no_decision_uses_its_own_trials_label():
    setup, samples, _ = reference()
    runs = [
        play(setup_for(setup.protocol, learnt=setup.learnt, cues=cues), [samples])
        for cues in (((500, 0), (1500, 1), (2500, 0)), ((500, 1), (1500, 0), (2500, 1)))
    ]
    first, second = ([update.scores for update in updates_in(run)] for run in runs)
    assert first == second
    assert first[-1] is not None


def test_sixteen_updates_a_second_with_the_remainder_carried():
    ends = np.array([update.sample for update in updates_in(reference()[2])])
    assert set(np.diff(ends)) == {15, 16}
    np.testing.assert_array_equal(ends[15::16], 250 * np.arange(1, 15))
