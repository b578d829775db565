"""What the engine forgets overnight."""

from dataclasses import replace

import numpy as np
import pytest

from protocols.engine.engine import Engine, drive
from protocols.messages.events import ElectrodesChanged
from protocols.messages.inputs import Command
from tests.app.sessions import tiny
from tests.protocols.running import LABELS, close_loop, play, setup_for


@pytest.fixture(scope="module")
def yesterday():
    setup = setup_for(tiny(trials=3), 0)
    engine, _, samples_uv = close_loop(setup)
    return replace(setup, learnt=engine.learnt()), samples_uv


@pytest.mark.parametrize(("new_day", "named"), [(False, {"C3"}), (True, set())])
def test_an_electrode_is_held_to_its_earlier_level_within_a_day_only(yesterday, new_day, named):
    """A cap that is put on again has other contacts, so a new level is no fault."""
    setup, samples_uv = yesterday
    today_uv = samples_uv.copy()
    today_uv[LABELS.index("C3")] += np.random.default_rng(0).normal(0, 25, today_uv.shape[1])
    events = play(replace(setup, new_day=new_day), [today_uv])
    changes = [event for event in events if isinstance(event, ElectrodesChanged)]
    assert {label for change in changes for label in change.faults} == named


def test_the_days_baseline_takes_in_nothing_from_just_before_a_fault_was_named(yesterday):
    setup, samples_uv = setup_for(tiny(trials=8), 0), np.tile(yesterday[1], 2)
    second = round(setup.rate_hz)
    named = [
        (4 * second, Command("signal_lost", "Too large.")),
        (5 * second, Command("signal_back")),
    ]
    baselines = []
    for gain in (1, 1000):
        today_uv = samples_uv.copy()
        today_uv[:, 2 * second : 5 * second] *= gain
        list(drive(engine := Engine(setup), [today_uv], named))
        baselines.append(engine.learnt().baselines["muscle"])
    np.testing.assert_allclose(*baselines, rtol=1e-6)
