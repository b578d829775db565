"""Choosing a protocol: a built-in one, a file, or the one that a participant had last time."""

from functools import partial
from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QFileDialog, QWidget

from acquisition.text import counted, printable
from analysis.protocol_files import load_protocol
from app.windows.console.widgets.durations import session_s
from app.windows.console.widgets.parts import Text, button, choice, column, row, stretched
from app.windows.console.workers import Worker
from feedback.visual.displays.registry import check_display
from protocols.definition.loading import BUILTIN_NAMES
from protocols.definition.schema import Protocol

_AS_LAST_TIME = ""


class ProtocolPicker(QWidget):
    """A list of protocols, with a description of the chosen one.

    `protocol` is None while it loads, or if it cannot. `source` is its name or path.
    `is_chosen` says that the user picked it, and so it does not give way to a participant's own.
    """

    changed = pyqtSignal()

    def __init__(self, source: str, files: Worker) -> None:
        super().__init__()
        self.protocol: Protocol | None = None
        self.source = source
        self.is_chosen = False
        self.names = choice()
        self.about = Text(role="quiet")
        self.buttons = stretched(row(self.names, button("Open…", self._browse), gap=6), 1)
        self.setLayout(column(self.buttons, self.about, gap=4))
        self._files = files
        self._previous: Protocol | None = None
        self._requests = 0
        for name in BUILTIN_NAMES:
            self.names.addItem(name, name)
        self.names.activated.connect(lambda: self.select(self.names.currentData()))
        self._turn_to(source or BUILTIN_NAMES[0])

    def select(self, source: str) -> None:
        """Choose a built-in protocol or a file, and load it."""
        self.is_chosen = source != _AS_LAST_TIME
        self._turn_to(source)

    def follow(self, previous: Protocol | None) -> None:
        """Offer a participant's earlier protocol; with None, go back to the user's last one."""
        if previous == self._previous:
            return
        self._previous = previous
        self.names.removeItem(self.names.findData(_AS_LAST_TIME))
        if previous:
            self.names.insertItem(0, f"As last time ({printable(previous.name)})", _AS_LAST_TIME)
        if not self.is_chosen:
            self._turn_to(_AS_LAST_TIME if previous else self.source)

    def reselect_previous(self) -> None:
        """Drop the user's choice, for the participant's earlier protocol if there is one."""
        self.is_chosen = False
        self._turn_to(_AS_LAST_TIME if self._previous else self.source)

    def _turn_to(self, source: str) -> None:
        if self.names.findData(source) < 0:
            self.names.addItem(printable(Path(source).name), source)
        self.names.setCurrentIndex(self.names.findData(source))
        self._load()

    def _browse(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Open a protocol", "", "Protocols (*.toml)")
        if path:
            self.select(path)

    def _load(self) -> None:
        self._requests += 1
        show = partial(self._show, self._requests)
        source = self.names.currentData()
        if source == _AS_LAST_TIME:
            show(self._previous)
            return
        self.source, self.protocol = source, None
        self.changed.emit()
        self._files.submit(partial(_load_checked, source), show, partial(show, None))

    def _show(self, request: int, protocol: Protocol | None, problem: str = "") -> None:
        if request == self._requests:
            self.protocol = protocol
            self.about.say(
                _describe(protocol) if protocol else problem, "bad" if problem else "quiet"
            )
            self.changed.emit()


def _load_checked(source: str) -> Protocol:
    protocol = load_protocol(source)
    check_display(protocol)
    return protocol


def _describe(protocol: Protocol) -> str:
    runs, study, total_s = protocol.schedule, protocol.study, session_s(protocol)
    parts = [
        printable(protocol.description[:200]),
        f"In full: {counted(len(runs), 'run')}, about {max(total_s / 60, 1):.0f} min.",
    ]
    if study.conditions:
        kind = "Blind study" if study.blind else "Study"
        parts.append(f"{kind} of {counted(len(study.conditions), 'condition')}.")
    return " ".join(filter(None, parts))
