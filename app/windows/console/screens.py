"""Screens by a name that lasts from one day to the next."""

from PyQt5.QtGui import QScreen

from feedback.visual.qt import application


def screens_by_name() -> dict[str, QScreen]:
    """The screens, each under its own name, even where the system repeats one or gives none."""
    named: dict[str, QScreen] = {}
    for screen in application().screens():
        name = screen.name() or "monitor"
        while name in named:
            name += "+"
        named[name] = screen
    return named
