"""A replay's sound, and its participant's window."""

import math
from functools import partial

from PyQt5.QtCore import QObject, Qt

from app.runtime.replay import Replay
from app.windows.console.panels.run_panels import blinded
from app.windows.console.workers import Worker
from feedback.audio.speaker import Speaker
from feedback.visual.qt import screens_by_name
from feedback.visual.window import ParticipantWindow
from protocols.messages.scene import Scene

_NOTHING = Scene()


class ReplayOutputs(QObject):
    """What the participant saw and heard, given again. A blind study's feedback stays hidden.

    The window opens when it is asked for: on `screen`, or as a window if that is empty.
    """

    def __init__(
        self, parent: QObject, replay: Replay, screen: str, audio: str | None, sound: Worker
    ) -> None:
        super().__init__(parent)
        self.is_muted = False
        self._replay = replay
        self._screen_name = screen
        self._sound = sound
        self._protocol = replay.programme.runs[replay.status.run].setup.protocol
        self._blinded = (_NOTHING, _NOTHING)
        self.window = ParticipantWindow(self._protocol, self._seen)
        self.window.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.window.notice.connect(replay.monitor.tell_once)
        replay.monitor.on_scene.append(self.window.wake)
        self.speaker = Speaker(self._protocol, self.heard, audio)
        sound.submit(self.speaker.start)

    def heard(self) -> Scene:
        """The scene that the speaker follows. At top speed there would be only noise."""
        is_silent = self.is_muted or math.isinf(self._replay.status.speed)
        return _NOTHING if is_silent else self._seen()

    def toggle_window(self) -> None:
        if self.window.isVisible():
            self.window.close()
        else:
            screen = screens_by_name().get(self._screen_name)
            self.window.present(screen, full_screen=screen is not None)

    def watch(self) -> None:
        """Follow a change of protocol between files, and tell of trouble with the sound."""
        monitor = self._replay.monitor
        if monitor.setup and (protocol := monitor.setup.protocol) != self._protocol:
            self.window.view.show_scene(_NOTHING)
            self.window.view.set_protocol(protocol)
            self._sound.submit(partial(self.speaker.use_protocol, protocol))
            self._protocol = protocol
        monitor.follow_sound(self.speaker.output, self.speaker.problem)

    def close(self) -> None:
        self._sound.submit(self.speaker.close)
        self._replay.monitor.on_scene.remove(self.window.wake)
        self.window.close()
        self.window.deleteLater()
        self.deleteLater()

    def _seen(self) -> Scene:
        scene, setup = self._replay.monitor.scene, self._replay.monitor.setup
        protocol = setup.protocol if setup else self._protocol
        if scene.cue not in (None, *self._protocol.class_names):  # `watch` has yet to catch up.
            return _NOTHING
        if not protocol.study.blind:
            return scene
        # The window and the speaker tell a new scene from the last by its identity.
        if (pair := self._blinded)[0] is not scene:
            self._blinded = pair = (scene, blinded(scene))
        return pair[1]
