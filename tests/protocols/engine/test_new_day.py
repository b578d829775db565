"""What the engine forgets overnight."""

from dataclasses import replace

import numpy as np
import pytest

from protocols.messages.events import ElectrodesChanged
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
