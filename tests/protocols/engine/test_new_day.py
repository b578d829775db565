"""What the engine forgets overnight."""

from dataclasses import replace

import numpy as np
import pytest

from protocols.engine.engine import Engine, drive
from protocols.engine.features import MIN_THRESHOLD_UPDATES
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


def thresholds_after(setup, samples_uv, faults_at_s, gain=1):
    """The thresholds of a day's first run, whose signal never comes back after the first fault."""
    second = round(setup.rate_hz)
    today_uv = np.tile(samples_uv, 8)[:, : (faults_at_s[-1] + 1) * second]
    today_uv[:, (faults_at_s[0] - 2) * second :] *= gain
    setup = replace(setup, new_day=True, learnt=replace(setup.learnt, thresholds_uv2={"muscle": 1}))
    named = [(at * second, Command("signal_lost", "Too large.")) for at in faults_at_s]
    list(drive(engine := Engine(setup), [today_uv], named))
    return engine.learnt().thresholds_uv2


def test_a_fault_that_is_named_again_takes_back_no_sound_steps(yesterday):
    setup = setup_for(tiny(trials=30), 0)
    at_s = round(MIN_THRESHOLD_UPDATES * setup.protocol.signal.step_s) + 8
    once = thresholds_after(setup, yesterday[1], [at_s])
    assert once["muscle"] != 1
    assert thresholds_after(setup, yesterday[1], [at_s, at_s + 3, at_s + 6]) == once


def test_a_threshold_that_was_renewed_just_before_a_fault_is_taken_back(yesterday):
    setup = setup_for(tiny(trials=30), 0)
    at_s = round(MIN_THRESHOLD_UPDATES * setup.protocol.signal.step_s) + 2
    sound, faulty = (thresholds_after(setup, yesterday[1], [at_s], gain) for gain in (1, 1000))
    assert faulty == sound
