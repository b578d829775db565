"""The live list of streams, the button for a board, and the setting for where to look."""

import re
import socket
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QLineEdit, QListWidget, QWidget

from acquisition.errors import InputError
from acquisition.live import lsl
from acquisition.live.amplifier import is_signal
from acquisition.live.lsl_config import config_text
from acquisition.text import counted, printable
from app.runtime.namesakes import namesakes_of, start_order, unique_id
from app.windows.console.settings import Preferences
from app.windows.console.setup.board_dialog import BoardDialog
from app.windows.console.setup.bridge_process import BridgeProcess
from app.windows.console.widgets.parts import Card, Dialog, Text, button, form
from app.windows.console.workers import Workers

SEARCH_S = 1.0
PAUSE_MS = 500
# A busy network drops the odd answer, and the list should not flicker for that.
MISSES_TO_VANISH = 2
SIMULATOR = "bcicoach:simulator"
_CONNECT_BOARD = "Connect a board…"
_SIMULATOR_ROW = (
    "Simulated participant\nMade-up EEG in real time, to try bcicoach with no amplifier"
)


class StreamList(Card):
    """The amplifiers that can be found, kept up to date.

    The simulator is the last row. It is never chosen for the user unless it was last time.
    """

    changed = pyqtSignal()

    def __init__(self, preferences: Preferences, workers: Workers, reach: str) -> None:
        self.rows = QListWidget()
        self.hint = Text(f"{reach} Looking for streams…", "quiet")
        super().__init__("Amplifier", self.rows, self.hint)
        self.bridge = BridgeProcess(self)
        self.bridge.changed.connect(self._follow_bridge)
        self._board_button = button(_CONNECT_BOARD, self._switch_board)
        self.top.addWidget(self._board_button)
        self.top.addWidget(button("Look further…", self._ask_where))
        self._preferences = preferences
        self._workers = workers
        self._reach = reach
        self._streams: list[lsl.FoundStream] = []
        self._misses: dict[str, int] = {}
        self._lost_choice: lsl.FoundStream | None = None
        self._awaits_board = False
        self.rows.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rows.addItem(_SIMULATOR_ROW)
        if preferences.saved.stream == SIMULATOR:
            self.rows.setCurrentRow(0)
        self.rows.itemSelectionChanged.connect(self.changed)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._search)

    @property
    def has_choice(self) -> bool:
        return bool(self.rows.selectedItems())

    @property
    def stream(self) -> lsl.FoundStream | None:
        """The chosen stream, or None for the simulator."""
        index = self.rows.currentRow()
        return self._streams[index] if self.has_choice and index < len(self._streams) else None

    def showEvent(self, event: object) -> None:
        self._timer.start(PAUSE_MS)

    def hideEvent(self, event: object) -> None:
        self._timer.stop()

    def _search(self) -> None:
        if not self._workers.search.pending:
            self._workers.search.submit(_search, self._show, partial(self.hint.say, role="bad"))

    def _show(self, result: tuple[list[lsl.FoundStream], str]) -> None:
        found, searched = result
        signals = {stream.uid: stream for stream in found if is_signal(stream.header)}
        for index, stream in reversed(list(enumerate(self._streams))):
            misses = 0 if stream.uid in signals else self._misses.get(stream.uid, 0) + 1
            self._misses[stream.uid] = misses
            # The newest answer also knows of the namesakes that have come since.
            latest = signals.pop(stream.uid, stream)
            self._streams[index] = replace(latest, namesakes=latest.namesakes | stream.namesakes)
            if misses >= MISSES_TO_VANISH:
                self._remove(index)
        for stream in signals.values():
            self._streams.append(stream)
            self.rows.insertItem(len(self._streams) - 1, "")
        for index, stream in enumerate(self._streams):
            if item := self.rows.item(index):
                item.setText(_describe(stream, self._streams))
        if self._awaits_board:
            self._choose_board()
        elif not self.has_choice:
            self._suggest()
        empty = (
            " No amplifier yet: start its LSL program, and it will appear here. For a board that "
            f"has none, click “{_CONNECT_BOARD}”.\n\n"
            f"{searched} For an amplifier on another computer, click “Look further…”."
        )
        self.hint.say(self._reach + ("" if self._streams or self._awaits_board else empty), "quiet")

    def _remove(self, index: int) -> None:
        if self.rows.currentRow() == index and self.has_choice:
            # Qt would move on to the next row, which may be the next room's amplifier.
            self._lost_choice = self._streams[index]
            self._clear_choice()
        self._misses.pop(self._streams.pop(index).uid, None)
        self.rows.takeItem(index)

    def _clear_choice(self) -> None:
        self.rows.setCurrentRow(-1)
        self.rows.clearSelection()

    def _suggest(self) -> None:
        names = [stream.header.name for stream in self._streams]
        if lost := self._lost_choice:
            self._choose_only(lambda stream: _may_be(lost, stream))
        elif (last := self._preferences.saved.stream) in names:
            self._choose_only(lambda stream: stream.header.name == last)
        else:
            self._choose_only(lambda stream: True)

    def _choose_only(self, fits: Callable[[lsl.FoundStream], bool]) -> bool:
        """Choose the stream that fits, if just one does."""
        indices = [index for index, stream in enumerate(self._streams) if fits(stream)]
        if len(indices) == 1:
            self.rows.setCurrentRow(indices[0])
        return len(indices) == 1

    def _switch_board(self) -> None:
        if self.bridge.is_running:
            self.bridge.stop()
            return
        dialog = BoardDialog(self, self._preferences, self._workers, self.bridge)
        dialog.accepted.connect(self._await_board)
        dialog.open()

    def _await_board(self) -> None:
        self._awaits_board = True
        self._clear_choice()

    def _choose_board(self) -> None:
        ours = (self.bridge.source_id, socket.gethostname())
        self._awaits_board = not (
            self.has_choice
            or self._choose_only(lambda it: (it.header.source_id, it.header.hostname) == ours)
        )

    def _follow_bridge(self) -> None:
        bridge = self.bridge
        self._awaits_board &= bridge.is_running
        self._board_button.setText("Disconnect the board" if bridge.is_running else _CONNECT_BOARD)
        self._board_button.setEnabled(not bridge.is_stopping)

    def _ask_where(self) -> None:
        def saved() -> None:
            self._reach += "" if "next start" in self._reach else " That changes at the next start."
            self.hint.say(self._reach)

        ReachDialog(self, self._preferences, self._workers, saved).open()


def _search() -> tuple[list[lsl.FoundStream], str]:
    return lsl.find_streams(SEARCH_S), lsl.searched()


def _may_be(lost: lsl.FoundStream, stream: lsl.FoundStream) -> bool:
    """Whether a stream could be the lost one, restarted. One that ran beside it cannot."""
    old, new = ((it.header.name, it.header.hostname, it.header.source_id) for it in (lost, stream))
    # Some programs make up a source ID at each start, so it decides only among namesakes.
    compared = 3 if lost.namesakes or stream.namesakes else 2
    return old[:compared] == new[:compared] and stream.uid not in lost.namesakes


def _describe(stream: lsl.FoundStream, streams: Sequence[lsl.FoundStream] = ()) -> str:
    header = stream.header
    simulated = " (simulated)" if stream.is_simulator or header.simulated else ""
    facts = [header.type, counted(header.channel_count, "channel"), f"{header.rate_hz:g} Hz"]
    details = " · ".join(filter(None, [*facts, header.hostname]))
    lines = [f"{printable(header.name)[:80]}{simulated}", printable(details)]
    if namesakes_of(stream, streams):
        marks = (start_order(stream, streams), f"ID {unique_id(stream, streams)}")
        lines.append(printable(" · ".join(filter(None, marks))))
    return "\n".join(lines)


class ReachDialog(Dialog):
    """The dialog that sets which computers are searched for streams."""

    def __init__(
        self, parent: QWidget, preferences: Preferences, workers: Workers, saved: Callable[[], None]
    ) -> None:
        self.peers = QLineEdit(", ".join(preferences.saved.peers))
        self.peers.setPlaceholderText("Names or IP addresses, with commas between")
        self.whole_lab = QCheckBox("Search the whole local network")
        self.whole_lab.setChecked(preferences.saved.whole_lab)
        about = Text(
            "If the amplifier's program runs on another computer, name that computer. Searching "
            "the whole network also lists other rooms' amplifiers, so check which one you choose."
            "\n\nThis takes effect the next time you start bcicoach.",
            "quiet",
        )
        fields = form(("Computers", self.peers), ("", self.whole_lab))
        super().__init__(parent, "Where to look for streams", "Save", about, fields)
        self.resize(580, 270)
        self._preferences = preferences
        self._workers = workers
        self._saved = saved

    def submit(self) -> None:
        peers = tuple(re.findall(r"[^,;\s]+", self.peers.text()))
        try:
            config_text(peers)
        except InputError as error:
            self.refuse(str(error))
            return
        self._preferences.change(peers=peers, whole_lab=self.whole_lab.isChecked())
        saved = self._saved
        self._workers.files.submit(self._preferences.write, lambda _: saved())
        self.accept()
