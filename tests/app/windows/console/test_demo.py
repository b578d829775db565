import contextlib
import threading

import pytest
from PyQt5.QtCore import QRect

from app.windows.console.demo import DemoConsole
from tests.app.sessions import do, open_session, short, tiny


@pytest.mark.parametrize(
    "desktop", [QRect(0, 0, 1280, 680), QRect(0, 0, 1366, 728), QRect(0, 0, 1920, 1040)]
)
def test_its_windows_stand_side_by_side_and_closing_one_ends_it(tmp_path, qtbot, desktop):
    with contextlib.closing(open_session(tmp_path, tiny(runs=2))) as session:
        console = DemoConsole(session, session.monitor.latest_scene)
        console.present(desktop)
        window, placed = console.page.side.window, console.geometry()

        def wait_for(step):
            qtbot.waitUntil(lambda: console.page.step.text().startswith(step), timeout=60_000)
            qtbot.wait(20)  # For the layout.
            assert console.geometry() == placed, step

        # Each stage has its own row of buttons. The run is held, lest it end between two redraws.
        seen = threading.Event()
        session.source.prompts[1, 1, "cue"] = lambda: seen.wait(60)
        session.start_run()
        try:
            wait_for("Pause")
        finally:
            seen.set()
        wait_for(("Accept", "Record more"))
        do(session, "accept_model")
        wait_for(("End the break", "Start run 2"))
        assert console.isVisible() and window.isVisible()
        assert console.geometry().right() < window.geometry().left()
        assert desktop.contains(console.geometry()) and desktop.contains(window.geometry())
        with qtbot.waitSignal(console.closed):
            window.close()
        console.release()


def test_a_change_of_buttons_does_not_widen_the_full_console_either(user):
    user.begin(short())
    user.console.resize(user.console.minimumSizeHint().width() + 150, 700)
    width = user.console.width()
    user.start_and_hold()
    assert user.console.width() == width
