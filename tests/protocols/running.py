"""Engines stepped through simulated signal, for tests."""

from functools import cache

import numpy as np

from protocols.engine.engine import Engine, drive
from protocols.engine.trainer import Trainer
from protocols.messages.events import Mark, TrialEnded, Update, update_row
from protocols.messages.records import occurrence_record
from protocols.messages.setup import LearntState, RunSetup
from tests.app.sessions import brief, small_participant

RATE_HZ = 250.0  # A step is 15.625 samples, so a remainder has to be carried.
LABELS = tuple(small_participant().labels)


def setup_for(protocol, run=-1, **changes):
    return RunSetup(protocol, protocol.schedule[run], RATE_HZ, LABELS, **changes)


def close_loop(setup, react=None, participant=None):
    """Returns the engine, its events and its samples. `react` may answer an event with an input."""
    participant = participant or small_participant(rate_hz=RATE_HZ)
    engine, events, blocks = Engine(setup), [], []
    while not engine.finished:
        participant.imagine(engine.scene.cue)
        blocks.append(participant.generate(engine.until_step).T.astype(float))
        for event in [*engine.push(blocks[-1]), *engine.settle()]:
            events.append(event)
            if given := react and react(event):
                events += engine.apply(given)
    return engine, events, np.hstack(blocks)


@cache
def calibrated(decoder="adaptive"):
    """A learnt state with a model, and its trainer."""
    protocol = brief(trials=6, decoder={"name": decoder})
    engine, events, _ = close_loop(setup_for(protocol, 0))
    trainer = Trainer(protocol, LABELS, RATE_HZ)
    for trial in trials_in(events):
        trainer.add(trial, calibrating=True)
    return trainer.calibrated(engine.learnt()), trainer


def with_threshold(threshold_uv2):
    return LearntState(calibrated()[0].model, thresholds_uv2={"muscle": np.array(threshold_uv2)})


def play(setup, chunks, inputs=()):
    return list(drive(Engine(setup), chunks, inputs))


def trials_in(events):
    return [event for event in events if isinstance(event, TrialEnded)]


def updates_in(events):
    return [event for event in events if isinstance(event, Update)]


def marks_in(events, text):
    return [e.sample for e in events if isinstance(e, Mark) and e.text.startswith(text)]


def exactly(events, setup):
    """Text that is equal only if every bit of every output is."""
    names = setup.protocol.class_names
    return [
        repr(update_row(e, names) if isinstance(e, Update) else occurrence_record(e))
        for e in events
    ]
