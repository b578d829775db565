import contextlib

import pytest
from PyQt5.QtCore import QRect

from app.windows.console.demo import DemoConsole
from tests.app.sessions import do, open_session, tiny_quick


@pytest.mark.parametrize("desktop", [QRect(0, 0, 1366, 728), QRect(0, 0, 1920, 1040)])
def test_its_windows_stand_side_by_side_and_closing_one_ends_it(tmp_path, qtbot, desktop):
    with contextlib.closing(open_session(tmp_path, tiny_quick(runs=2))) as session:
        console = DemoConsole(session, session.monitor.latest_scene)
        console.present(desktop)
        do(session, "start_run")
        qtbot.waitUntil(lambda: "run 2" in console.page.title.whole, timeout=60_000)
        window = console.page.side.window
        assert console.isVisible() and window.isVisible()
        assert console.geometry().right() < window.geometry().left()
        assert desktop.contains(console.geometry()) and desktop.contains(window.geometry())
        with qtbot.waitSignal(console.closed):
            window.close()
        console.release()
