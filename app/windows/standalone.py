"""The windows of the `demo`, `run` and `replay` commands."""

import sys
from collections.abc import Callable

from PyQt5.QtCore import QEventLoop, QTimer
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QShortcut

from acquisition.errors import InputError
from app.runtime.session import Session
from app.runtime.show import Show
from feedback.visual.qt import application
from feedback.visual.window import ParticipantWindow

TICK_MS = 40
SUMMARY_MS = 10_000


def show_participant_window(show: Show, tick: Callable[[], bool], screen: int | None) -> None:
    """Show the participant's window until `tick` says that it is over.

    It fills `screen` (from 1), or else is an ordinary window.
    """
    app = application()
    screens = app.screens()
    if screen is not None and screen > len(screens):
        raise InputError(f"There is no screen {screen}. Give --screen 1 to {len(screens)}.")
    window = ParticipantWindow(show.protocol, show.latest)
    window.notice.connect(show.monitor.tell_once)
    loop = QEventLoop()
    window.closed.connect(loop.quit)
    if show.session:
        show.session.is_attended = True
        window.answered.connect(show.session.answer)
        window.cue_shown.connect(show.session.cue_shown)
        window.scene_painted.connect(show.session.scene_painted)
    if show.on_space:
        QShortcut(QKeySequence("Space"), window).activated.connect(show.on_space)

    def follow() -> bool:
        if (protocol := show.present_protocol) != window.view.protocol:
            window.view.set_protocol(protocol)
        return tick()

    show.monitor.on_scene.append(window.wake)
    try:
        window.present(screens[screen - 1] if screen else None, full_screen=screen is not None)
        _run_loop(loop, show, follow)
    finally:
        show.monitor.on_scene.remove(window.wake)
        window.close()


def show_with_console(show: Show, session: Session, tick: Callable[[], bool]) -> None:
    """Show the console and the participant's window side by side, until `tick` says it is over."""
    from app.windows.console.demo import DemoConsole

    screen = application().primaryScreen()
    console, loop = DemoConsole(session, show.latest), QEventLoop()
    console.closed.connect(loop.quit)
    try:
        console.present(screen.availableGeometry() if screen else console.geometry())
        _run_loop(loop, show, tick)
    finally:
        console.release()


def _run_loop(loop: QEventLoop, show: Show, tick: Callable[[], bool]) -> None:
    """Run Qt's loop until it is over. An error in a slot ends it, and is raised here."""

    def on_timer() -> None:
        if tick():
            timer.stop()
            is_live = show.session and show.session.source.in_real_time and not show.interrupted
            QTimer.singleShot(SUMMARY_MS if is_live and show.latest().day else 0, loop.quit)

    failures: list[BaseException] = []

    def stop_instead_of_aborting(kind: object, error: BaseException, trace: object) -> None:
        failures.append(error)
        loop.quit()

    timer = QTimer()
    timer.timeout.connect(on_timer)
    previous_hook, sys.excepthook = sys.excepthook, stop_instead_of_aborting
    try:
        timer.start(TICK_MS)
        loop.exec()
    finally:
        timer.stop()
        sys.excepthook = previous_hook
    if failures:
        raise failures[0]
