"""The first page: the amplifier, the participant, the protocol and where things go."""

from dataclasses import dataclass
from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QFileDialog, QLineEdit, QWidget

from acquisition.live import lsl
from app.runtime.starts import Start, StudyOrder
from app.runtime.storage.default_folders import default_folders
from app.windows.console.settings import Preferences
from app.windows.console.setup.outputs_card import OutputsCard
from app.windows.console.setup.progress import ProgressCard
from app.windows.console.setup.protocol_form import ProtocolForm
from app.windows.console.setup.protocol_picker import ProtocolPicker
from app.windows.console.setup.start_choice import StartChoice
from app.windows.console.setup.stream_list import SIMULATOR, StreamList
from app.windows.console.widgets.parts import (
    STRETCH,
    Card,
    Label,
    Line,
    button,
    column,
    form,
    row,
    stretched,
)
from app.windows.console.workers import Workers
from protocols.definition.schema import Protocol

LARGEST_SHEET = (1340, 720)
RECORDINGS = (
    "Recordings (*.xdf *.xdfz *.gz *.edf *.bdf *.gdf *.fif *.vhdr *.set *.cnt *.nedf *.dat *.txt "
    "*.csv);;All files (*)"
)


@dataclass(frozen=True)
class Choices:
    """All that was chosen on the first page.

    `stream` is None for the simulator. `screen` is a screen's name, or empty for a window.
    """

    stream: lsl.FoundStream | None
    participant: str
    start: Start
    protocol: Protocol
    out: Path
    screen: str
    audio: str | None
    publish: bool
    study_order: StudyOrder | None = None


class SetupPage(QWidget):
    """The page on which a session is set up.

    `chosen` carries the Choices, and whether the channels are to be corrected first.
    """

    chosen = pyqtSignal(object, bool)
    recordings_chosen = pyqtSignal(list)

    def __init__(self, preferences: Preferences, workers: Workers, reach: str) -> None:
        super().__init__()
        saved = preferences.saved
        self._preferences = preferences
        self._workers = workers
        self.streams = StreamList(preferences, workers, reach)
        self.participant = QLineEdit(saved.participant)
        self.participant.setPlaceholderText("A code such as P01, not a name")
        self.starts = StartChoice(workers.files)
        self.protocols = ProtocolPicker(saved.protocol, workers.files)
        self.progress = ProgressCard(workers.history)
        self.out = QLineEdit(saved.out)
        self.outputs = OutputsCard(saved, workers.sound)
        self._chosen_for: tuple[str, int] | None = None
        self.hint = Line(role="quiet")
        self._edit = button("Edit…", self._edit_protocol)
        self._channels = button("Correct its channels…", lambda: self._go(True))
        self._connect = button("Connect and check the signal", lambda: self._go(False), "primary")
        self._lay_out()
        self.streams.changed.connect(self._follow_stream)
        self.protocols.changed.connect(self._follow_protocol)
        self.starts.changed.connect(self._follow_start)
        self.participant.textChanged.connect(self.look_up_participant)
        self.participant.returnPressed.connect(self._connect.click)
        self.out.textChanged.connect(self.look_up_participant)
        self.look_up_participant()

    def look_up_participant(self) -> None:
        self.starts.ask_about(
            self._out_folder(), self.participant.text().strip(), self._is_simulated()
        )

    def _lay_out(self) -> None:
        self.protocols.buttons.addWidget(self._edit)
        recording = button("Open a recording…", self._open_recordings)
        self.streams.body.addLayout(row(self._channels, STRETCH, recording))
        fields = form(
            ("Participant", self.participant),
            ("Start", self.starts),
            ("Protocol", self.protocols),
            ("Save in", row(self.out, button("Browse…", self._browse), gap=6)),
        )
        right = stretched(column(Card("Session", fields, STRETCH), self.outputs), 3, 2)
        self.outputs.body.addStretch(1)
        left = stretched(column(self.streams, self.progress), 1, 1)
        cards = stretched(row(left, right), 4, 5)
        heading = column(Label("Set up the session", "title"), self.hint, gap=2)
        sheet = QWidget()
        sheet.setMaximumSize(*LARGEST_SHEET)
        sheet.setLayout(stretched(column(heading, cards, row(STRETCH, self._connect)), 0, 1, 0))
        centred = stretched(row(STRETCH, sheet, STRETCH, gap=0), 0, 1, 0)
        self.setLayout(stretched(column(STRETCH, centred, STRETCH, gap=0), 0, 1, 0))

    def _out_folder(self) -> str:
        typed = self.out.text().strip()
        try:
            return typed and str(Path(typed).expanduser().absolute())
        except RuntimeError:  # A name that starts with ~ and is nobody's home.
            return str(Path(typed).absolute())

    def _is_simulated(self) -> bool:
        stream = self.streams.stream
        return stream.header.simulated if stream else self.streams.has_choice

    def _follow_stream(self) -> None:
        self.starts.use_stream(self._is_simulated())
        self._update()

    def _session_folder(self) -> Path:
        history = self.starts.history
        return (history and history.out) or Path(self._out_folder())

    def _recordings_folder(self) -> Path:
        """Where to begin browsing: the first of the likely folders that holds sessions."""
        folders = [self._session_folder(), *default_folders()]
        return next((folder for folder in folders if any(folder.glob("sub-*"))), folders[0])

    def _follow_start(self) -> None:
        who = (self._session_folder(), self.participant.text().strip(), self._is_simulated())
        self.progress.ask_about(who if self.starts.history else None)
        if self.starts.history or not self.participant.text().strip():
            self.protocols.follow(self.starts.protocol)
            # A protocol that was chosen for one session is not thereby chosen for the next.
            is_spent = self._chosen_for not in (None, self._next_session())
            if is_spent or self.starts.start == "resume":
                self._chosen_for = None
                self.protocols.reselect_previous()
            self.protocols.setEnabled(self.starts.start != "resume")
        self._update()

    def _follow_protocol(self) -> None:
        self.starts.use_protocol(self.protocols.protocol, self.protocols.is_chosen)
        self._update()

    def _next_session(self) -> tuple[str, int] | None:
        history = self.starts.history
        return (history.participant, history.next_session) if history else None

    def _missing(self) -> str | None:
        needs = {
            "Choose the amplifier, or the simulated participant.": self.streams.has_choice,
            "Type the participant's ID.": self.participant.text().strip(),
            "Choose a folder to save in.": self._out_folder(),
            "Choose a protocol.": self.protocols.protocol,
            "This participant cannot be started now.": not self.starts.problem,
            "Checking the participant's ID.": self.starts.history,
            "Change the start or the protocol: see why under Start.": not self.starts.is_refused,
        }
        return next((hint for hint, is_met in needs.items() if not is_met), None)

    def _update(self) -> None:
        missing = self._missing()
        self.hint.say(missing or "Put the cap on, then connect. Nothing is recorded yet.")
        self._connect.setEnabled(not missing)
        self._channels.setEnabled(not missing)
        self._edit.setEnabled(self.protocols.protocol is not None)
        self.outputs.use_protocol(self.protocols.protocol)

    def _go(self, correct_channels: bool) -> None:
        if not (protocol := self.protocols.protocol):
            return
        stream, outputs = self.streams.stream, self.outputs
        choices = Choices(
            stream,
            self.participant.text().strip(),
            self.starts.start,
            protocol,
            self._session_folder(),
            outputs.screens.currentData(),
            outputs.devices.currentData() or None,
            outputs.publish.isChecked(),
            self.starts.study_order,
        )
        self._chosen_for = self._next_session()
        self._preferences.change(
            stream=stream.header.name if stream else SIMULATOR,
            participant=choices.participant,
            protocol=self.protocols.source,
            out=self._out_folder(),
            screen=outputs.screen_to_remember,
            audio=choices.audio or "",
            publish=choices.publish,
        )
        self._workers.files.submit(self._preferences.write)
        outputs.release_sound()
        self.chosen.emit(choices, correct_channels)

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Save in", self._out_folder()):
            self.out.setText(folder)

    def _edit_protocol(self) -> None:
        if protocol := self.protocols.protocol:
            source = Path(self.protocols.source)
            folder = source.parent if source.is_absolute() else Path(self._out_folder())
            dialog = ProtocolForm(self, protocol, folder, self._workers.files)
            dialog.saved.connect(self.protocols.select)
            dialog.finished.connect(lambda: self.participant.setFocus())
            dialog.open()

    def _open_recordings(self) -> None:
        names, _ = QFileDialog.getOpenFileNames(
            self, "Open one or more recordings", str(self._recordings_folder()), RECORDINGS
        )
        if names:
            self.recordings_chosen.emit(sorted(map(Path, names)))
