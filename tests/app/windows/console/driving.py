"""Works the console as a user would: by the words on its buttons, and by its keys."""

import time

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QDialog,
    QLabel,
    QPlainTextEdit,
    QTableWidget,
    QWidget,
)

from app.runtime.sources import SimulatedSource
from app.windows.console.settings import Preferences
from app.windows.console.window import Console
from protocols.definition.loading import to_toml
from protocols.messages.scene import Scene
from tests.app.sessions import small_participant


class HeldSource(SimulatedSource):
    """At top speed, but it stands still while paused, or while `hold` is true of the scene."""

    problem = None

    def __init__(self, participant):
        super().__init__(participant)
        self.hold = lambda scene: False
        self._scene = Scene()

    @property
    def is_held(self):
        return self._scene.phase in ("paused", "no_signal") or self.hold(self._scene)

    def follow(self, scene):
        self._scene = scene
        super().follow(scene)

    def read(self, position, count, timeout_s):
        if self.is_held:
            return self.ring.read(position, count, 0.02)
        return super().read(position, count, timeout_s)


class Driver:
    def __init__(self, qtbot, out, make_source=None):
        self.qtbot, self.out, self.source = qtbot, out, None
        self._make_source = make_source or (lambda: HeldSource(small_participant(skill=1.0)))
        self.console = Console(Preferences(), "Searching this computer.", self._simulator)
        self.has_closed = False
        self.console.closed.connect(lambda: setattr(self, "has_closed", True))
        self.console.resize(1366, 700)
        self.console.show()

    def _simulator(self, participant, resources):
        self.source = self._make_source()
        return self.source

    @property
    def page(self):
        return self.console.pages.currentWidget()

    @property
    def session(self):
        return self.console.session

    @property
    def dialog(self):
        return next((it for it in self.console.findChildren(QDialog) if it.isVisible()), None)

    def wait(self, condition):
        deadline_s = time.monotonic() + 90
        while not (result := condition()):
            assert time.monotonic() < deadline_s, f"timed out, with this showing:\n{self.text()}"
            self.qtbot.wait(15)
        return result

    def button(self, words):
        words = "Connect and" if words == "Connect" else words  # Not “Connect a board…”.
        for it in (self.dialog or self.console).findChildren(QAbstractButton):
            if it.isVisible() and it.isEnabled() and it.text().startswith(words):
                return it
        return None

    def click(self, words):
        button = self.wait(lambda: self.button(words))
        at = button.rect().center()
        at.setX(8)
        self.qtbot.mouseClick(button, Qt.LeftButton, pos=at)

    def press(self, keys):
        if not QApplication.activeWindow():
            QApplication.setActiveWindow(self.console)
        for key in keys if isinstance(keys, str) else [keys]:
            self.qtbot.keyClick(QApplication.focusWidget() or self.console, key)

    def text(self):
        """Every word on view."""
        words = []
        for it in self.console.findChildren(QWidget):
            if not it.isVisible():
                continue
            if isinstance(it, QLabel | QAbstractButton):
                words += [getattr(it, "whole", it.text()), it.toolTip()]
            elif isinstance(it, QPlainTextEdit):
                words.append(it.toPlainText())
            elif isinstance(it, QComboBox):
                words.append(it.currentText())
            elif isinstance(it, QTableWidget):
                words += [cell.text() for cell in it.findItems("", Qt.MatchContains) if cell]
        return "\n".join(filter(None, words))

    def labels(self):
        return [it for it in self.console.findChildren(QLabel) if it.isVisible() and it.text()]

    def see(self, words):
        self.wait(lambda: words in self.text())

    def fill_in(self, protocol=None, participant="P01"):
        setup = self.console.setup
        rows = setup.streams.rows
        at = rows.visualItemRect(rows.item(rows.count() - 1)).center()
        self.qtbot.mouseClick(rows.viewport(), Qt.LeftButton, pos=at)
        setup.out.setText(str(self.out))
        setup.participant.setText(participant)
        if protocol:
            path = self.out.with_name("protocol.toml")
            path.write_text(to_toml(protocol), "utf-8")
            setup.protocols.select(str(path))

    def begin(self, protocol=None, participant="P01"):
        self.fill_in(protocol, participant)
        self.click("Connect")
        self.click("Begin the session")
        self.wait(lambda: self.button("Start run"))

    def start_and_hold(self, trial=2, phase="feedback"):
        self.wait(lambda: self.button("Start run"))
        self.source.hold = lambda scene: (scene.trial, scene.phase) == (trial, phase)
        self.click("Start run")
        self.wait(lambda: self.source.is_held and self.button("Void trial"))

    def release(self):
        self.source.hold = lambda scene: False

    def calibrate(self):
        self.click("Start run")
        self.click("Accept")

    def close(self):
        self.console.shut_down()
        self.wait(lambda: self.has_closed)
        self.console.workers.close()
