"""The bridge for a board, as a child process that the console starts and stops."""

import json
import sys
from pathlib import Path

from PyQt5.QtCore import QObject, QProcess, QTimer, pyqtSignal

from acquisition.boards.wiring import Wiring
from acquisition.live import lsl
from acquisition.live.lsl_config import Reach, config_text
from app.windows.console.widgets.parts import Banner

# Time for BrainFlow to let go of a Bluetooth board. Only a kill cuts short its search for one.
STOP_TIMEOUT_MS = 7000


class BridgeProcess(QObject):
    """At most one running bridge. One that crashes while it serves is started again.

    `text` says how it stands, and `source_id` is that of its stream once there is one. `changed`
    comes with each change.
    """

    changed = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.text = self.source_id = ""
        self.is_serving = self.is_stopping = False
        self._last_words = self._reported = ""
        self._process = QProcess(self)
        self._process.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
        self._process.readyRead.connect(self._read)
        self._process.finished.connect(self._ended)
        self._process.errorOccurred.connect(self._failed)
        self._killer = QTimer(self)
        self._killer.setSingleShot(True)
        self._killer.timeout.connect(self._process.kill)

    @property
    def is_running(self) -> bool:
        return self._process.state() != QProcess.ProcessState.NotRunning

    def start(self, wiring: Wiring) -> None:
        """Start the bridge for a board, if none is running."""
        if self.is_running:
            return
        # A user's own LSL configuration is obeyed, unless the console was told to be narrower.
        is_narrowed = Reach.of(config_text()).whole_network and not lsl.reach().whole_network
        options = {
            "port": wiring.port,
            "device": wiring.device,
            "labels": ",".join(wiring.labels),
            "network": "machine" if is_narrowed else "",
            "parent": "console",
        }
        # By its path, so that the child is this very copy of bcicoach.
        program = Path(__file__).resolve().parents[4] / "bcicoach.py"
        flags = [f"--{key}={value}" for key, value in options.items() if value]
        self.source_id = self._last_words = ""
        self.text = f"Connecting to the {wiring.board.title}…"
        self._process.start(sys.executable, [str(program), "bridge", wiring.board.name, *flags])
        self.changed.emit()

    def stop(self) -> None:
        """Ask the bridge to let go of its board and end. It returns at once."""
        if self.is_running and not self.is_stopping:
            self.is_stopping = True
            self._process.closeWriteChannel()
            self._killer.start(STOP_TIMEOUT_MS)
            self._set("Disconnecting the board…", False)

    def close(self) -> None:
        """Stop the bridge, and wait until it has ended."""
        self.stop()
        if self.is_running and not self._process.waitForFinished(STOP_TIMEOUT_MS):
            self._process.kill()
            self._process.waitForFinished()

    def report_in(self, banner: Banner) -> None:
        """Show the problems of a board that has been serving, for as long as they last."""

        def report() -> None:
            if self.source_id and not (self.is_serving or self.is_stopping):
                banner.tell(self.text)
                self._reported = banner.message.text()
            elif banner.message.text() == self._reported:
                banner.hide()

        self.changed.connect(report)

    def _read(self) -> None:
        while self._process.canReadLine():
            line = bytes(self._process.readLine()).decode(errors="replace").strip()
            if not line.startswith('{"text"'):
                self._last_words = line.removeprefix("Error: ") or self._last_words
            elif not self.is_stopping:
                state = json.loads(line)
                self._set(state["text"], state["serving"], state["source_id"])

    def _ended(self, code: int, status: QProcess.ExitStatus) -> None:
        self._killer.stop()
        self._read()
        has_crashed = status == QProcess.ExitStatus.CrashExit
        if self.is_stopping:
            self.is_stopping, self.source_id = False, ""
            self._set("", False)
        elif has_crashed and self.is_serving:
            self._process.start()
            self._set("The board's bridge crashed, and is being started again.", False)
        else:
            ended = "The board's bridge has ended. Connect the board again."
            self._set(self._last_words if code and not has_crashed else ended, False)

    def _failed(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            cause = self._process.errorString()
            self._set(f"The bridge cannot be started ({cause}). Reinstall bcicoach.", False)

    def _set(self, text: str, is_serving: bool, source_id: str = "") -> None:
        self.text, self.is_serving, self.source_id = text, is_serving, source_id or self.source_id
        self.changed.emit()
