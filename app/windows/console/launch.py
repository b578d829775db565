"""Starting the console, and keeping errors and signals from costing a recording."""

import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import CodeType, TracebackType

from PyQt5.QtCore import QTimer

from app.interrupts import on_interrupt
from app.runtime.failures import describe_failure
from app.windows.console.settings import Preferences, configure_search
from app.windows.console.window import Console
from feedback.visual.qt import application

# Python handles a signal only while it runs, so it must not sleep in Qt's loop for ever.
SIGNAL_POLL_MS = 200
_PACKAGES = ("acquisition", "analysis", "app", "feedback", "processing", "protocols")


def run_console(peers: Sequence[str] = (), network: str | None = None) -> int:
    """Open the console, and return the exit code once it is closed.

    `peers` and `network` say where to look for streams, in place of the saved setting.
    """
    preferences = Preferences()
    reach = configure_search(preferences.saved, peers, network)
    app = application()
    app.setQuitOnLastWindowClosed(False)
    console = Console(preferences, reach)
    console.closed.connect(app.quit)
    # The desktop may end the loop without asking, as at log-out.
    app.aboutToQuit.connect(console.shut_down)
    with showing_errors(console), _closing_on_signals(console):
        console.present()
        app.exec()
        console.hide()
        console.workers.close()
    return 0


@contextmanager
def showing_errors(console: Console) -> Iterator[None]:
    """A context in which an error in a slot is shown, and all goes on.

    One that repeats at each redraw shows once.
    """
    seen: set[tuple[object, ...]] = set()

    def show(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        place = (kind, _our_last_line(trace))
        if place not in seen:
            seen.add(place)
            console.complain_later(f"{describe_failure(error)} Recording is not affected.")

    previous, sys.excepthook = sys.excepthook, show
    try:
        yield
    finally:
        sys.excepthook = previous


def _our_last_line(trace: TracebackType | None) -> tuple[CodeType, int] | None:
    """The innermost line of our own code, or else the line that raised.

    Outer lines vary with the way to a redraw, and one line of a library raises for many callers.
    """
    steps = list(traceback.walk_tb(trace))
    # By name, not by path: once installed, we share a folder with the libraries.
    ours = [it for it in steps if it[0].f_globals.get("__name__", "").split(".")[0] in _PACKAGES]
    return next(((frame.f_code, line) for frame, line in reversed(ours or steps)), None)


@contextmanager
def _closing_on_signals(console: Console) -> Iterator[None]:
    caught: list[bool] = []

    def poll() -> None:
        if caught:
            caught.clear()
            console.insist_on_closing()

    timer = QTimer(console)
    timer.timeout.connect(poll)
    timer.start(SIGNAL_POLL_MS)
    try:
        with on_interrupt(lambda: caught.append(True)):
            yield
    finally:
        timer.stop()
