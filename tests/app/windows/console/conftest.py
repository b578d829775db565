import itertools
import sys
from types import SimpleNamespace

import pytest
from PyQt5.QtCore import QEvent
from PyQt5.QtWidgets import QApplication, QFileDialog

from tests.app.windows.console.driving import Driver


def _write_report(folders, path, **options):
    path.write_text("report")
    return path


@pytest.fixture
def open_console(qtbot, tmp_path, monkeypatch):
    """Opens consoles that share their settings and their output folder."""
    monkeypatch.setenv("BCICOACH_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("app.windows.console.session.participant_side.LEAST_READING_S", 0)
    # The console draws a seed, and one screening in twenty would find a winner by luck.
    seeds = itertools.count(1)
    monkeypatch.setattr(
        "app.runtime.starts.secrets", SimpleNamespace(randbelow=lambda _: next(seeds))
    )
    monkeypatch.setattr("app.windows.console.widgets.pulse.IDLE_INTERVAL_MS", 30)
    monkeypatch.setattr("app.windows.console.setup.stream_list.SEARCH_S", 0.3)
    # The report has tests of its own, and takes seconds.
    monkeypatch.setitem(sys.modules, "analysis.report", SimpleNamespace(write_report=_write_report))
    drivers = []

    def opened(make_source=None):
        drivers.append(Driver(qtbot, tmp_path / "out", make_source))
        return drivers[-1]

    yield opened
    for driver in drivers:
        driver.close()
        driver.console.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.DeferredDelete)


@pytest.fixture
def user(open_console):
    return open_console()


@pytest.fixture
def pick(monkeypatch):
    """Answers the system's file dialogs with these paths."""

    def answer(*paths):
        names = [str(path) for path in paths]
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *a, **k: (names, ""))
        for name in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, name, lambda *a, **k: (names[0], ""))

    return answer
