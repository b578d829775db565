import threading

import pytest
import wakepy

from app.cli import terminal
from app.cli.presenting import Outputs, present
from app.runtime.monitor import Monitor
from app.runtime.show import Show
from protocols.definition.loading import builtin


@pytest.mark.parametrize("headless", [True, False])
def test_a_frozen_terminal_stops_nothing_and_loses_nothing(headless, monkeypatch, qapp):
    """Windows blocks whoever prints, for as long as text is selected in the terminal."""
    monitor, printed, ticks_while_frozen, holds = Monitor(), [], [], []
    frozen, thawed = threading.Event(), threading.Event()
    held_before = wakepy.modecount()

    def print_slowly(text):
        frozen.set()
        assert thawed.wait(60)
        printed.append(text)

    def tick():
        holds.append(wakepy.modecount() - held_before)
        if frozen.is_set() and holds[-1] == (1 if headless else 2):
            ticks_while_frozen.append(not printed)
            monitor.tell("meanwhile")
        return len(ticks_while_frozen) == 3

    monkeypatch.setattr(terminal, "remark", print_slowly)
    monitor.tell("first")
    show = Show(builtin("coach"), monitor, monitor.latest_scene, tick, close=thawed.set)
    present(show, Outputs(headless, sound=False))
    assert all(ticks_while_frozen) and printed == ["first", *["meanwhile"] * 3]
