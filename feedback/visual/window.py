"""The participant's window, which follows the newest scene and drops the rest."""

from collections.abc import Callable
from contextlib import suppress

from PyQt5.QtCore import QCoreApplication, QEvent, Qt, QTimer, pyqtSignal, pyqtSlot
from PyQt5.QtGui import QCloseEvent, QGuiApplication, QKeyEvent, QScreen
from PyQt5.QtWidgets import QVBoxLayout, QWidget

from feedback.visual.answer_form import AnswerForm, ShortcutGuard
from feedback.visual.qt import application
from feedback.visual.view import ParticipantView, cue_identity
from protocols.definition.questions import PosedQuestion, screen_words
from protocols.definition.schema import Protocol
from protocols.messages.scene import Scene

POLL_MS = 10
WINDOW_MARGIN = 0.2
ASSUMED_PIXELS_PER_CM = 96 / 2.54
# Projectors and adapters report no size, or their aspect ratio in its place (16 by 9 cm).
LEAST_CREDIBLE_CM = 17.0


class ParticipantWindow(QWidget):
    """The participant's window, which shows the scene that `latest` gives.

    `latest` is called on the GUI thread, and must return at once.

    `scene_painted` comes once for each Scene object taken, when the screen shows it. A scene that
    looks like the one before needs no paint. Neither it nor `cue_shown` comes while hidden.
    `answered` gives an answer (None for a skip) and the question that it is to.
    """

    answered = pyqtSignal(object, object)
    cue_shown = pyqtSignal(int)
    scene_painted = pyqtSignal(object)
    closed = pyqtSignal()
    notice = pyqtSignal(str)
    _woken = pyqtSignal()

    def __init__(self, protocol: Protocol, latest: Callable[[], Scene]) -> None:
        super().__init__()
        self.setWindowTitle("bcicoach")
        self.setMinimumSize(320, 180)
        self.resize(960, 540)
        self.view = ParticipantView(protocol, self)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.view)
        self.form: AnswerForm | None = None
        self._guard = ShortcutGuard(self)
        self._latest = latest
        self._announced: Scene | None = None
        self._wake_pending = False
        self._home: QScreen | None = None
        self._measured: tuple[object, ...] = ()
        self._noticed: set[str] = set()
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._poll)
        self._woken.connect(self._on_wake, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]
        application().screenRemoved.connect(self._on_screen_removed)

    def wake(self) -> None:
        """Paint the newest scene now. For any thread: it never waits, and calls do not pile up."""
        if not self._wake_pending:
            self._wake_pending = True
            with suppress(RuntimeError):  # Qt has already destroyed the window.
                self._woken.emit()

    def present(self, screen: QScreen | None, full_screen: bool) -> None:
        """Show the window on this screen, or on the primary one."""
        if screen is None or screen not in QGuiApplication.screens():
            screen = QGuiApplication.primaryScreen()
        in_place = self.isVisible() and self.isFullScreen() and self.screen() is screen
        if screen is not None and not (full_screen and in_place):
            self._move_to(screen, full_screen)
        self._home = screen
        self.setCursor(Qt.CursorShape.BlankCursor if full_screen else Qt.CursorShape.ArrowCursor)
        if full_screen:
            self.showFullScreen()
        else:
            self.showNormal()
        self._poll()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() == Qt.Key.Key_F11:
            self.present(self.screen(), not self.isFullScreen())
        elif event and event.key() == Qt.Key.Key_Escape and self.isFullScreen():
            self.present(self.screen(), full_screen=False)
        else:
            super().keyPressEvent(event)

    def resizeEvent(self, event: object) -> None:
        if self.form:
            self.form.setGeometry(self.rect())

    def showEvent(self, event: object) -> None:
        self._timer.start(POLL_MS)
        if self.form:
            self._guard.hold()

    def hideEvent(self, event: object) -> None:
        self._timer.stop()
        self._guard.release()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        super().closeEvent(event)
        self.closed.emit()

    def _move_to(self, screen: QScreen, full_screen: bool) -> None:
        """Full screen takes the screen that the window is on, so it must be there first."""
        if self.isFullScreen() and QGuiApplication.platformName() != "windows":
            # A window manager would otherwise put back its own idea of the geometry, too late.
            # Windows does not, and under Wine the window would never be painted again.
            self.hide()
        self.setWindowState(Qt.WindowState.WindowNoState)
        self.winId()
        if handle := self.windowHandle():
            handle.setScreen(screen)
        area = screen.geometry()
        if not full_screen:
            x, y = (round(side * WINDOW_MARGIN) for side in (area.width(), area.height()))
            area.adjust(x, y, -x, -y)
        self.setGeometry(area)

    @pyqtSlot()
    def _on_wake(self) -> None:
        # Cleared first, so that a scene made during the paint wakes the window again.
        self._wake_pending = False
        self._poll()

    @pyqtSlot()
    def _poll(self) -> None:
        if not self.isVisible():
            return
        scene = self._latest()
        if scene is self._announced and self.view.is_painted and not self._scale_is_stale():
            return
        self._measure_screen()
        self.view.show_scene(scene)
        self._ask(scene.question)
        # Paints and flushes now what would otherwise wait behind the console's events.
        QCoreApplication.sendPostedEvents(self, QEvent.Type.UpdateRequest)
        if scene is not self._announced and self.view.is_painted:
            before, self._announced = self._announced, scene
            if scene.cue is not None and cue_identity(scene) != cue_identity(before or Scene()):
                self.cue_shown.emit(scene.trial)
            self.scene_painted.emit(scene)

    def _ask(self, question: PosedQuestion | None) -> None:
        if self.form and self.form.question != question:
            self.form.hide()
            self.form.deleteLater()
            self.form = None
            self._guard.release()
        if question and not self.form:
            self.form = AnswerForm(self, question, screen_words(self.view.protocol))
            self.form.answered.connect(lambda answer: self.answered.emit(answer, question))
            self.form.setGeometry(self.rect())
            self.form.show()
            self.form.setFocus()
            self._guard.hold()

    def _page_state(self) -> tuple[object, ...]:
        return self.screen(), self.view.size(), self.devicePixelRatioF(), self.view.protocol

    def _scale_is_stale(self) -> bool:
        return self._measured != self._page_state()

    def _measure_screen(self) -> None:
        screen, protocol = self.screen(), self.view.protocol
        if screen is None or not self._scale_is_stale():
            return
        self._measured = self._page_state()
        reported_cm = screen.physicalSize().width() / 10
        credible_cm = reported_cm if reported_cm >= LEAST_CREDIBLE_CM else None
        width_cm = protocol.display.screen_width_cm or credible_cm
        scale = screen.geometry().width() / width_cm if width_cm else ASSUMED_PIXELS_PER_CM
        self.view.set_pixels_per_cm(scale)
        has_dot = any(task.picture.startswith("dot-") for task in protocol.classes)
        if not has_dot or all(run.kind != "stimulation" for run in protocol.runs):
            return
        if not width_cm:
            self._notice_once(
                "The participant's screen does not report its size, so the dot may not have its "
                "true visual angle. Measure the picture's width and set display.screen_width_cm."
            )
        if self.view.dot_fit < 1:
            self._notice_once(
                "The dot's path does not fit in the participant's window, so it is drawn smaller "
                "than its true visual angle. Go full screen (F11), or seat the participant closer "
                "and lower display.distance_cm."
            )

    def _notice_once(self, text: str) -> None:
        if text not in self._noticed:
            self._noticed.add(text)
            self.notice.emit(text)

    @pyqtSlot(QScreen)
    def _on_screen_removed(self, screen: QScreen) -> None:
        # Some systems have moved the window off the screen before they say that it has gone.
        if screen not in (self._home, self.screen()) or not self.isVisible():
            return
        # Not full screen, which would bury the experimenter's console.
        self.present(None, full_screen=False)
        self.notice.emit(
            "The participant's screen was unplugged, so their window has moved to the main one. "
            "Plug it back in, drag the window there and press F11."
        )
