"""The participant's window and sound, for as long as a session lasts."""

import time
from collections.abc import Callable
from functools import partial

from PyQt5.QtCore import QObject, Qt, pyqtSlot
from PyQt5.QtGui import QScreen

from app.awake import StayAwake
from app.runtime.session import Session
from app.windows.console.workers import Worker
from feedback.audio.speaker import Speaker
from feedback.visual.qt import application, screens_by_name
from feedback.visual.window import ParticipantWindow
from protocols.messages.scene import Scene

# A key pressed twice must not whisk the instructions away.
LEAST_READING_S = 1.0


class ParticipantSide(QObject):
    """The participant's window and sound, under the console's watch.

    A run is paused whenever the participant cannot see it. `screen` is empty for a window.
    A command that presents the session has the sound already, and gives the scenes as `latest`.
    """

    def __init__(
        self,
        parent: QObject,
        session: Session,
        screen: str,
        audio: str | None,
        sound: Worker,
        latest: Callable[[], Scene] | None = None,
    ) -> None:
        super().__init__(parent)
        monitor = session.monitor
        self._session = session
        self._screen_name = screen
        self._sound = sound
        self._home: QScreen | None = None
        self._is_displaced = False
        self._has_paused = False
        self._instructions_since: tuple[Scene, float] | None = None
        application().screenRemoved.connect(self._on_screen_removed)
        self.window = ParticipantWindow(session.protocol, latest or monitor.latest_scene)
        self.window.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.window.notice.connect(monitor.tell_once)
        self.window.answered.connect(session.answer)
        self.window.cue_shown.connect(session.cue_shown)
        self.window.scene_painted.connect(session.scene_painted)
        self.window.scene_painted.connect(self._on_painted)
        self.window.closed.connect(self._pause)
        monitor.on_scene.append(self.window.wake)
        self.speaker = Speaker(session.protocol, monitor.latest_scene, audio)
        self._has_sound = latest is None
        if self._has_sound:
            sound.submit(self.speaker.start)
        self._awake = None if latest else StayAwake(monitor.tell_once)
        self.reopen()

    @property
    def is_showing(self) -> bool:
        window = self.window
        return window.isVisible() and not window.isMinimized() and not self._is_displaced

    @property
    def has_shown_instructions(self) -> bool:
        """Whether the next run's instructions have been up for long enough to be no accident."""
        if not self._instructions_since:
            return False
        scene, since_s = self._instructions_since
        return (
            scene == self._session.monitor.scene and time.monotonic() - since_s >= LEAST_READING_S
        )

    def reopen(self) -> None:
        """Bring the window back: on the chosen screen, or in a window if that is not there."""
        screen = screens_by_name().get(self._screen_name)
        if self._screen_name and screen is None:
            self._session.monitor.tell(
                "The participant's screen is not connected, so their window is on the main one. "
                "Drag it where it belongs and press F11 in it."
            )
        if not self.is_showing:
            self.window.present(screen, full_screen=screen is not None)
        self.window.raise_()
        if self._session.status.question:
            self.window.activateWindow()
        self._is_displaced = self._has_paused = False
        self._home = self.window.screen()

    def watch(self) -> None:
        """Follow a choice of pair, pause a run that is out of sight, and tell of sound trouble."""
        if (protocol := self._session.protocol) is not self.window.view.protocol:
            self.window.view.set_protocol(protocol)
            self._sound.submit(partial(self.speaker.use_protocol, protocol))
        if self.is_showing:
            self._home, self._has_paused = self.window.screen(), False
        else:
            self._pause()
        if self._has_sound:
            self._session.monitor.follow_sound(self.speaker.output, self.speaker.problem)

    def close(self) -> None:
        self._sound.submit(self.speaker.close)
        if self._awake:
            self._awake.close()
        self._session.monitor.on_scene.remove(self.window.wake)
        application().screenRemoved.disconnect(self._on_screen_removed)
        self.window.closed.disconnect(self._pause)
        self.window.close()
        self.window.deleteLater()
        self.deleteLater()

    def _pause(self) -> None:
        session = self._session
        is_going = session.status.stage == "running" and session.monitor.scene.phase != "paused"
        if is_going and not self._has_paused:
            self._has_paused = True
            session.command("pause")
            session.monitor.tell("The run is paused, because the participant cannot see it.")

    def _on_painted(self, scene: Scene) -> None:
        if scene.phase != "instructions":
            self._instructions_since = None
        elif not self._instructions_since or self._instructions_since[0] != scene:
            self._instructions_since = (scene, time.monotonic())

    @pyqtSlot(QScreen)
    def _on_screen_removed(self, screen: QScreen) -> None:
        if screen is self._home:
            self._is_displaced = True
            self._pause()
