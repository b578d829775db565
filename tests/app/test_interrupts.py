import signal

import pytest

from app.interrupts import on_interrupt

NAMES = [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@pytest.mark.parametrize("name", NAMES)
def test_each_of_the_systems_interrupts_only_asks_for_the_end(name):
    number, heard = getattr(signal, name), []
    before = signal.signal(number, lambda *_: heard.append("outside"))
    try:
        with on_interrupt(lambda: heard.append("asked")):
            signal.raise_signal(number)
        signal.raise_signal(number)
    finally:
        signal.signal(number, before)
    assert heard == ["asked", "outside"]
