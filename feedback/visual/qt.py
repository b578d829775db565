"""The one QApplication, and its screens by names that last from one day to the next."""

import sys
import traceback
from functools import cache
from pathlib import Path

import PyQt5
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QScreen
from PyQt5.QtWidgets import QApplication


def application() -> QApplication:
    """The running application, or a new one that follows each screen's scaling."""
    if sys.excepthook is sys.__excepthook__:
        # With Python's own hook, PyQt aborts the process on an error in any slot.
        sys.excepthook = traceback.print_exception
    existing = QApplication.instance()
    return existing if isinstance(existing, QApplication) else _new_application()


@cache  # Holds the reference without which Python would destroy the application.
def _new_application() -> QApplication:
    # PyQt5 tells Qt its folder in the system's code page, which may lack a letter of the path.
    if (plugins := Path(PyQt5.__file__).parent / "Qt5" / "plugins").is_dir():
        QApplication.addLibraryPath(str(plugins))
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
    QApplication.setHighDpiScaleFactorRoundingPolicy(
        Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
    )
    return QApplication(["bcicoach"])


def screens_by_name() -> dict[str, QScreen]:
    """The screens, each under its own name, even where the system repeats one or gives none."""
    named: dict[str, QScreen] = {}
    for screen in application().screens():
        name = screen.name() or "monitor"
        while name in named:
            name += "+"
        named[name] = screen
    return named
