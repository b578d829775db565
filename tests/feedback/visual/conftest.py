import pytest

from feedback.visual import view


class Clock:
    now_s = 100.0


@pytest.fixture
def clock(monkeypatch):
    """The view's time, which moves only when the test moves it."""
    clock = Clock()
    monkeypatch.setattr(view, "perf_counter", lambda: clock.now_s)
    return clock
