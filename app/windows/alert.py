"""A message for when the console cannot open and there is no terminal."""

import ctypes
import sys

from app.screen import screen_problem

TITLE = "bcicoach cannot start"
_MB_ICONERROR = 0x10


def alert(text: str) -> None:
    """Show the text until it is dismissed. On Windows this works even where Qt does not."""
    if sys.platform == "win32":
        ctypes.windll.user32.MessageBoxW(None, text, TITLE, _MB_ICONERROR)
    elif not screen_problem():
        from PyQt5.QtCore import Qt
        from PyQt5.QtWidgets import QMessageBox

        from feedback.visual.qt import application

        application()
        box = QMessageBox(QMessageBox.Icon.Critical, TITLE, text)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.exec()
