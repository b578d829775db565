"""Today's runs, as a later bcicoach with other methods will replay them."""

from dataclasses import replace

import numpy as np

from processing.electrode_watch import ElectrodeWatch
from protocols.engine.features import Features
from protocols.messages.events import ElectrodesChanged, Update, update_row
from protocols.messages.logged import LoggedValues
from protocols.messages.run_format import METHODS
from tests.app.sessions import brief, small_participant
from tests.protocols.running import (
    LABELS,
    RATE_HZ,
    close_loop,
    exactly,
    play,
    setup_for,
    updates_in,
    with_threshold,
)


class LosingAnElectrode:
    """A tense participant whose C3 dies after 12 s."""

    def __init__(self):
        self._participant = small_participant(rate_hz=RATE_HZ, kind="tense")
        self.imagine = self._participant.imagine
        self._samples = 0

    def generate(self, count):
        samples = self._participant.generate(count)
        self._samples += count
        if self._samples > 12 * RATE_HZ:
            samples[:, LABELS.index("C3")] = 0
        return samples


def test_a_new_days_run_with_a_dead_electrode_replays_from_its_log(monkeypatch):
    setup = setup_for(brief(trials=5, runs=2), learnt=with_threshold(1e9), new_day=True)
    _, events, samples = close_loop(setup, participant=LosingAnElectrode())
    updates, protocol = updates_in(events), setup.protocol
    assert any(isinstance(event, ElectrodesChanged) and event.faults for event in events)
    assert any(update.scene.relax_sound for update in updates)

    for name, method in METHODS.items():
        monkeypatch.setitem(METHODS, name, method._replace(version=99))
    monkeypatch.setattr(Features, "measure", lambda self: (0.0,) * len(self.names))
    monkeypatch.setattr(ElectrodeWatch, "push", lambda self, block: False)
    rows = np.array([update_row(update, protocol.class_names) for update in updates], float)
    logged = LoggedValues(protocol, rows, [e for e in events if not isinstance(e, Update)])
    assert exactly(play(replace(setup, logged=logged), [samples]), setup) == exactly(events, setup)
