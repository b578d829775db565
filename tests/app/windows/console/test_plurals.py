"""A count of one takes the singular."""

from types import SimpleNamespace

import numpy as np
import pytest

from app.windows.console.panels.eeg import EegCard
from app.windows.console.panels.skill import SkillCard
from app.windows.console.setup import progress, protocol_picker, stream_list
from app.windows.console.signal.page import _verdict
from processing.evidence import Assessment, Tally
from protocols.definition.loading import builtin
from protocols.messages.events import ElectrodesChanged
from tests.app.sessions import amended, brief
from tests.app.windows.console.test_eeg import feed_of


@pytest.mark.parametrize(
    ("tally", "words"),
    [
        (Tally(1, 1), "the last trial was right."),
        (Tally(0, 1), "the last trial was wrong."),
        (Tally(1, 2), "1 of the last 2 trials right."),
    ],
)
def test_the_decoders_record(qtbot, tally, words):
    qtbot.addWidget(card := SkillCard())
    card.show_assessment(Assessment(decoder=tally), builtin("quick"))
    assert card.record.text() == f"Decoder: {words}"


def test_a_stream_of_one_channel():
    header = SimpleNamespace(
        name="Amp", type="EEG", channel_count=1, rate_hz=250, hostname="lab", simulated=False
    )
    assert "1 channel ·" in stream_list._describe(
        SimpleNamespace(header=header, is_simulator=False)
    )


def test_a_study_of_one_condition():
    protocol = amended(brief(), study={"conditions": [{"name": "only"}]})
    assert "Study of 1 condition." in protocol_picker._describe(protocol)


def test_a_session_of_one_trial_and_several_with_other_tasks():
    facts = {"date": "2026-01-01", "accuracy": 1.0, "chance_bound": None, "trials": 1}
    sessions = [SimpleNamespace(number=n, tasks=[n], confounds=(), **facts) for n in (1, 2, 3)]
    assert "of 1 trial," in progress._describe(sessions)
    assert "in sessions 1, 2." in progress._describe(sessions)
    assert "in session 2." in progress._describe(sessions[1:])


def test_a_cap_of_one_electrode(qtbot):
    qtbot.addWidget(card := EegCard())
    card.show_run(feed_of(np.zeros((2000, 1)), 2000, ("C3",)), ElectrodesChanged(0), True)
    assert card.verdict.text() == "No fault on the electrode."
    for state, words in (("good", "The channel looks good."), ("noisy", "1 of 1 channel needs")):
        check = SimpleNamespace(channels=[SimpleNamespace(state=state)], blocks_calibration=False)
        assert _verdict(SimpleNamespace(check=check))[0].startswith(words)
