"""Choosing a board, its port and the places of its electrodes, and connecting it."""

import re
from functools import partial

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QBoxLayout, QGridLayout, QLayout, QLineEdit, QWidget

from acquisition.boards.models import BOARDS, LICENCE, Board
from acquisition.boards.ports import Port, usb_ports
from acquisition.boards.wiring import UNUSED, Wiring
from acquisition.errors import InputError
from acquisition.live.lsl import OPEN_PORTS
from acquisition.text import listed
from app.windows.console.settings import Preferences
from app.windows.console.setup.bridge_process import BridgeProcess
from app.windows.console.widgets.parts import STRETCH, Dialog, Label, Text, choice, column, form
from app.windows.console.workers import Workers

PORTS_EVERY_MS = 1000
INPUTS_IN_A_ROW = 8


class BoardDialog(Dialog):
    """The dialog that starts the bridge. It stays open until the board sends, or says why not."""

    def __init__(
        self, parent: QWidget, preferences: Preferences, workers: Workers, bridge: BridgeProcess
    ) -> None:
        self.boards = choice()
        for board in BOARDS.values():
            link = "made-up signal" if board.link == "none" else board.link
            self.boards.addItem(f"{board.title} ({link})", board.name)
        self.boards.setMaxVisibleItems(len(BOARDS))
        self.port = choice()
        self.port.setEditable(True)
        self.device = QLineEdit()
        self.electrodes = [
            QLineEdit() for _ in range(max(b.channel_count for b in BOARDS.values()))
        ]
        self._numbers = [Label(str(n + 1), "quiet") for n in range(len(self.electrodes))]
        self._port_hint, self._device_hint, self._where = (Text(role="quiet") for _ in range(3))
        self._fields, self._port_row, self._device_row = QWidget(), QWidget(), QWidget()
        self._fields.setLayout(self._lay_out())
        untried = "bcicoach has not been tried with any real board."
        about = Text(f"{untried} {LICENCE} The board becomes an LSL stream. {OPEN_PORTS}", "quiet")
        super().__init__(parent, "Connect a board", "Connect", self._fields, STRETCH, about)
        self.resize(760, 500)
        self._preferences, self._workers, self._bridge = preferences, workers, bridge
        self._ports: list[Port] | None = None
        self._is_connecting = False
        self.boards.setCurrentIndex(max(self.boards.findData(preferences.saved.board), 0))
        self._show_board()
        self.boards.currentIndexChanged.connect(self._show_board)
        self.port.currentTextChanged.connect(self._describe_port)
        for index, field in enumerate(self.electrodes):
            field.textEdited.connect(partial(self._spread, index))
        bridge.changed.connect(self._follow_bridge)
        timer = QTimer(self)
        timer.timeout.connect(self._look_for_ports)
        timer.start(PORTS_EVERY_MS)
        self._look_for_ports()

    @property
    def board(self) -> Board:
        return BOARDS[self.boards.currentData()]

    def submit(self) -> None:
        board, saved = self.board, self._preferences.saved
        fields = self.electrodes[: board.channel_count]
        typed = {
            "port": self.port.currentText(),
            "device": self.device.text(),
            "labels": ",".join(field.text().strip() or UNUSED for field in fields),
        }
        try:
            wiring = Wiring.typed(board, **typed)
        except InputError as error:
            self.refuse(str(error))
            return
        # Kept even if the board turns out to be off: nobody wants to type a cap twice.
        self._preferences.change(board=board.name, wirings={**saved.wirings, board.name: typed})
        self._workers.files.submit(self._preferences.write)
        self._bridge.start(wiring)
        self._is_connecting = True
        self._follow_bridge()

    def reject(self) -> None:
        if self._is_connecting:
            self._is_connecting = False
            self._bridge.stop()
        super().reject()

    def _lay_out(self) -> QBoxLayout:
        grid = QGridLayout()
        grid.setHorizontalSpacing(6)
        grid.setVerticalSpacing(2)
        for index, (number, field) in enumerate(zip(self._numbers, self.electrodes, strict=True)):
            line, place = divmod(index, INPUTS_IN_A_ROW)
            field.setAccessibleName(f"Input {index + 1}")
            grid.addWidget(number, 2 * line, place, Qt.AlignmentFlag.AlignHCenter)
            grid.addWidget(field, 2 * line + 1, place)
            grid.setColumnStretch(place, 1)
        self._port_row.setLayout(
            _captioned("Serial port", column(self.port, self._port_hint, gap=3))
        )
        self._device_row.setLayout(
            _captioned("Device", column(self.device, self._device_hint, gap=3))
        )
        electrodes = _captioned("Electrodes", column(grid, self._where, gap=3))
        return column(
            _captioned("Board", self.boards), self._port_row, self._device_row, electrodes
        )

    def _show_board(self) -> None:
        board = self.board
        typed = self._preferences.saved.wirings.get(board.name, {})
        self._port_row.setVisible(board.needs_port)
        self.port.setEditText(typed.get("port", "") if board.needs_port else "")
        self._device_row.setVisible(bool(board.device_example))
        self.device.setText(typed.get("device", "") if board.device_example else "")
        self.device.setPlaceholderText(f"Such as {board.device_example}")
        self._device_hint.say(Wiring(board).caution)
        labels = dict(enumerate(typed.get("labels", board.labels).split(",")))
        for index, (number, field) in enumerate(zip(self._numbers, self.electrodes, strict=True)):
            field.setText("" if labels.get(index) == UNUSED else labels.get(index, ""))
            for part in (number, field):
                part.setVisible(index < board.channel_count)
        self._where.say(
            "These are the maker's positions. Change them only if you have moved an electrode."
            if board.labels
            else "The board cannot know where its electrodes are. Give each input's position, "
            "such as C3, or paste the whole list. Leave an unused input empty."
        )
        self.problem.say("")
        self._suggest_port()

    def _spread(self, first: int, text: str) -> None:
        """A pasted list fills the inputs from here on, and a typed comma moves to the next."""
        labels = re.split(r"\s*[,;]\s*|\s+", text.lstrip())
        fields = self.electrodes[first : self.board.channel_count]
        if len(labels) > 1:
            for field, label in zip(fields, labels if labels[-1] else labels[:-1], strict=False):
                field.setText(label)
            fields[min(len(labels), len(fields)) - 1].setFocus(Qt.FocusReason.TabFocusReason)
            spare = list(filter(None, labels[len(fields) :]))
            self.problem.say(f"No input is left for {listed(spare)}." if spare else "", "bad")

    def _look_for_ports(self) -> None:
        if not self._workers.files.pending:
            self._workers.files.submit(usb_ports, self.while_open(self._show_ports))

    def _show_ports(self, ports: list[Port]) -> None:
        if ports != self._ports:
            self._ports, typed = ports, self.port.currentText()
            self.port.clear()
            self.port.addItems([port.name for port in ports])
            self.port.setEditText(typed)
            self._suggest_port()

    def _suggest_port(self) -> None:
        if self.board.needs_port and not self.port.currentText() and len(self._ports or ()) == 1:
            self.port.setEditText(self.port.itemText(0))
        self._describe_port()

    def _describe_port(self) -> None:
        known = {port.name: port for port in self._ports or ()}
        if port := known.get(self.port.currentText()):
            hint = " · ".join(filter(None, (port.description, port.serial_number)))
        elif known:
            hint = f"Choose the dongle's port. Found: {listed(list(known))}."
        else:
            hint = "No USB serial port is found. Plug in the dongle, and it will appear here."
        self._port_hint.say(hint)

    def _follow_bridge(self) -> None:
        bridge = self._bridge
        if not self._is_connecting:
            return
        self._is_connecting = bridge.is_running and not bridge.is_serving
        self._fields.setEnabled(not self._is_connecting)
        if bridge.is_serving:
            self.accept()
        elif bridge.is_running:
            self.confirm.setEnabled(False)
            self.problem.say(bridge.text, "quiet")
        else:
            self.refuse(bridge.text)


def _captioned(caption: str, field: QWidget | QLayout) -> QLayout:
    """A form of one row, so that the row can be hidden."""
    layout = form((caption, field))
    layout.setHorizontalSpacing(6)
    layout.setContentsMargins(0, 0, 0, 0)
    return layout
