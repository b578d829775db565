"""Where the feedback goes: the participant's screen, the sound device and LSL."""

from typing import cast

from PyQt5.QtCore import QEvent, QObject, Qt, QTimer
from PyQt5.QtWidgets import QCheckBox, QWidget

from acquisition.live import lsl
from acquisition.text import printable
from app.windows.console.settings import Settings
from app.windows.console.widgets.parts import Card, Text, button, choice, form, row, stretched
from app.windows.console.workers import Worker
from feedback.audio.devices import full_name, output_devices
from feedback.audio.speaker import Speaker
from feedback.visual.qt import application, screens_by_name
from protocols.definition.loading import builtin
from protocols.definition.schema import Protocol
from protocols.messages.scene import Scene


class OutputsCard(Card):
    """The choice of screen, sound device and publishing."""

    def __init__(self, saved: Settings, sound: Worker) -> None:
        self.screens, self.devices = choice(), choice()
        self.publish = QCheckBox("Publish markers, output and metrics as LSL streams")
        self.remarks = Text(role="warning")
        self.remarks.setAlignment(Qt.AlignmentFlag.AlignTop)
        test = button("Test sound", self._test_sound)
        fields = form(
            ("Screen", self.screens),
            ("Sound", stretched(row(self.devices, test, gap=6), 1)),
            ("Other programs", self.publish),
            ("", self.remarks),
        )
        super().__init__("Participant's screen and sound", fields)
        self._sound = sound
        self._protocol: Protocol | None = None
        self._speaker: Speaker | None = None
        self._sound_problem = ""
        self._wanted_screen = saved.screen
        self._list_screens()
        application().screenAdded.connect(self._list_screens)
        application().screenRemoved.connect(self._list_screens)
        self.screens.activated.connect(self._choose_screen)
        self.devices.addItem("The system's default", "")
        if saved.audio:
            self.devices.addItem(printable(saved.audio), saved.audio)
            self.devices.setCurrentIndex(1)
        self.publish.setChecked(saved.publish)
        self.publish.toggled.connect(self._remark)
        self._remark()
        self._device_list = cast(QWidget, self.devices.view())
        self._device_list.installEventFilter(self)
        QTimer.singleShot(0, self._look_for_devices)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """Opening the list of sound devices looks for them afresh."""
        if event and event.type() == QEvent.Type.Show:
            self._look_for_devices()
        return False

    def use_protocol(self, protocol: Protocol | None) -> None:
        self._protocol = protocol
        self._remark()

    def release_sound(self) -> None:
        """Close the device that the test sound opened."""
        if self._speaker:
            self._sound.submit(self._speaker.close)
        self._speaker = None

    def _list_screens(self) -> None:
        self.screens.clear()
        self.screens.addItem("In a window, to try things out", "")
        screens, main = screens_by_name(), application().primaryScreen()
        for number, (name, screen) in enumerate(screens.items(), 1):
            size = screen.size() * screen.devicePixelRatio()
            about = f"{size.width()} × {size.height()}{', the main one' if screen is main else ''}"
            self.screens.addItem(f"Fill screen {number} ({about})", name)
        spare = next((n for n, it in enumerate(screens.values(), 1) if it is not main), 0)
        wanted = -1 if self._wanted_screen is None else self.screens.findData(self._wanted_screen)
        self.screens.setCurrentIndex(spare if wanted < 0 else wanted)

    def _choose_screen(self) -> None:
        self._wanted_screen = self.screens.currentData()

    @property
    def screen_to_remember(self) -> str | None:
        """What the user chose, not what was fallen back on while a screen was unplugged."""
        return self._wanted_screen

    def _look_for_devices(self) -> None:
        self.release_sound()  # New devices are seen only while none is open.
        self._sound.submit(output_devices, self._list_devices)

    def _list_devices(self, names: list[str]) -> None:
        """The choice stays listed while it is unplugged, so that it is not lost."""
        chosen = full_name(self.devices.currentData(), names)
        wanted = list(dict.fromkeys(filter(None, [*names, chosen])))
        if wanted == [self.devices.itemData(at) for at in range(1, self.devices.count())]:
            return
        while self.devices.count() > 1:
            self.devices.removeItem(1)
        for name in wanted:
            self.devices.addItem(printable(name), name)
        self.devices.setCurrentIndex(self.devices.findData(chosen))
        if self._device_list.isVisible():
            self.devices.showPopup()  # Fits the open list to its new length.

    def _test_sound(self) -> None:
        self.release_sound()
        device = self.devices.currentData() or None
        self._speaker = speaker = Speaker(self._protocol or builtin("coach"), Scene, device)
        self._sound.submit(speaker.play_test_sound, lambda _: self._heard(speaker))

    def _heard(self, speaker: Speaker) -> None:
        self._sound_problem = speaker.problem or ""
        self._remark()

    def _remark(self) -> None:
        is_blind = self._protocol is not None and self._protocol.study.blind
        remarks = [self._sound_problem]
        if self.publish.isChecked():
            remarks.append(lsl.OPEN_PORTS)
        if is_blind:
            remarks.append("To stay blind, turn the participant's screen away and use headphones.")
        self.remarks.say("\n".join(filter(None, remarks)))
