"""The one QApplication."""

import sys
import traceback
from functools import cache

from PyQt5.QtCore import Qt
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
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
    QApplication.setHighDpiScaleFactorRoundingPolicy(
        Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
    )
    return QApplication(["bcicoach"])
